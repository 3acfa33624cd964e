// The light and dark themes. The reader's last choice is used, or else the system's preference.

const button = document.getElementById("theme");

function use(name) {
  document.documentElement.dataset.theme = name;
  button.textContent = name === "dark" ? "Light" : "Dark";
  button.setAttribute("aria-label", `Use the ${button.textContent.toLowerCase()} theme`);
}

/** Apply the theme, and make the button switch it. `redraw` is called after each switch. */
export function setUpThemeButton(redraw) {
  button.addEventListener("click", () => {
    use(button.textContent.toLowerCase());
    localStorage.setItem("theme", document.documentElement.dataset.theme);
    redraw();
  });
  use(
    localStorage.getItem("theme") ??
      (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light"),
  );
}
