# From the project's root: docker build --file deploy/Dockerfile --tag phm-twin .
FROM python:3.11-slim AS build
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY twin /source/twin
COPY connectors /source/connectors
COPY simulators /source/simulators
RUN python -m venv /opt/phm-twin \
    && /opt/phm-twin/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/phm-twin /opt/phm-twin
RUN useradd --uid 10001 --no-create-home twin \
    && install --directory --owner twin /var/lib/phm-twin
ENV PATH=/opt/phm-twin/bin:$PATH NUMBA_CACHE_DIR=/var/lib/phm-twin/compiled
USER 10001
VOLUME /var/lib/phm-twin
EXPOSE 8080
HEALTHCHECK --start-period=120s CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/healthz', timeout=5)"]
ENTRYPOINT ["twin"]
CMD ["run", "/etc/phm-twin/twin.toml"]
