"""Every setting of the service. Each is also the environment variable SKETCHD_<NAME>."""

from ipaddress import ip_address
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

GIB = 1 << 30


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SKETCHD_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path("sketchd-data")
    redis_url: str | None = Field(None, repr=False)
    workers: int = Field(2, ge=0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    cache_bytes: int = Field(GIB // 2, ge=0)
    job_ttl_seconds: float = Field(7 * 24 * 3600, gt=0)
    lease_seconds: float = Field(10, ge=1)

    oracle_allow: str = ""

    max_upload_bytes: int = Field(16 * GIB, gt=0)
    max_decompressed_bytes: int = Field(16 * GIB, gt=0)
    max_dimension: int = Field(100_000_000, gt=0)
    max_result_bytes: int = Field(2 * GIB, gt=0)
    max_job_seconds: float = Field(3600, gt=0)

    @field_validator("redis_url")
    @classmethod
    def _is_a_real_server(cls, url: str | None) -> str | None:
        if url and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url

    @property
    def listens_on_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def environment(self) -> dict[str, str]:
        """The variables from which another process reads these same settings."""
        values = self.model_dump(exclude_none=True)
        return {f"SKETCHD_{name.upper()}": str(value) for name, value in values.items()}
