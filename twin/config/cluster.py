"""The `[cluster]` table, which spreads a fleet over several machines."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator

from twin.common.settings import Settings
from twin.config.addresses import Token, check_secret, host_and_port


class Cluster(Settings):
    """The settings of a cluster: its number of shards, its database and its Ray head node."""

    shards: Annotated[int, Field(ge=1, le=1000)]
    database: SecretStr
    password: SecretStr | None = None
    """The password of the database."""
    head: str = "127.0.0.1:6379"
    """The host and port on which Ray's head node listens."""
    token: Token
    """Ray's access token. Anyone who has it can run any program on every node."""
    name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")] = "twin"
    """The name of the cluster's database schema, and the prefix of each shard's schema."""

    @field_validator("database")
    @classmethod
    def _check_database(cls, database: SecretStr) -> SecretStr:
        if not database.get_secret_value().startswith(("postgresql://", "postgres://")):
            raise ValueError("should look like 'postgresql://twin@127.0.0.1:5432/twin'")
        return database

    @field_validator("head")
    @classmethod
    def _check_head(cls, head: str) -> str:
        host_and_port(head, "127.0.0.1:6379")
        return head

    _check_token = field_validator("token")(check_secret)

    @property
    def head_address(self) -> tuple[str, int]:
        """The host and the port of the head node."""
        return host_and_port(self.head, "")

    @property
    def shown_database(self) -> str:
        """The database URL for use in messages, without the parts that may be secret."""
        url = urlsplit(self.database.get_secret_value())
        return f"postgresql://{url.netloc.rpartition('@')[2]}{url.path.rpartition('@')[2]}"
