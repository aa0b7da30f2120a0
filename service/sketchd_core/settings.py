"""Every setting of the service. Each is also the environment variable SKETCHD_<NAME>."""

import re
from importlib.util import find_spec
from ipaddress import ip_address
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

MIB, GIB = 1 << 20, 1 << 30

_KEY = re.compile(r"([A-Za-z0-9_.-]{1,64}):([!-~]+)")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="SKETCHD_", env_ignore_empty=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path("sketchd-data")
    redis_url: str | None = Field(None, repr=False)
    blob_url: str | None = Field(None, repr=False)
    blob_copy_bytes: int = Field(32 * GIB, ge=0)
    dask_scheduler: str | None = None
    dask_min_bytes: int = Field(GIB, ge=0)
    dask_wait_seconds: float = Field(30, gt=0)
    workers: int = Field(2, ge=0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    api_keys: str = Field("", repr=False)
    allow_open: bool = False
    allowed_hosts: str = ""
    oracle_allow: str = ""

    cache_bytes: int = Field(512 * MIB, ge=0)
    job_ttl_seconds: float = Field(7 * 24 * 3600, gt=0)
    upload_idle_seconds: float = Field(3600, gt=0)
    lease_seconds: float = Field(10, ge=1)

    max_upload_bytes: int = Field(16 * GIB, gt=0)
    max_decompressed_bytes: int = Field(16 * GIB, gt=0)
    max_dimension: int = Field(100_000_000, gt=0)
    max_request_bytes: int = Field(16 * MIB, gt=0)
    max_json_bytes: int = Field(512 * MIB, gt=0)
    max_json_depth: int = Field(32, ge=4, le=200)
    max_result_bytes: int = Field(2 * GIB, gt=0)
    max_job_memory_bytes: int = Field(16 * GIB, gt=0)
    max_job_seconds: float = Field(3600, gt=0)
    max_queued_jobs: int = Field(5000, gt=0)
    max_requests_per_second: float = Field(2000, gt=0)
    max_event_streams: int = Field(256, gt=0)
    max_stored_bytes: int = Field(1024 * GIB, gt=0)

    @field_validator("redis_url")
    @classmethod
    def _is_a_real_server(cls, url: str | None) -> str | None:
        if url and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url

    @field_validator("blob_url")
    @classmethod
    def _is_a_bucket(cls, url: str | None) -> str | None:
        if url:
            if not re.fullmatch(r"s3://[\w.-]+(/[^?#*\s]*)?", url):
                raise ValueError("must be s3://bucket or s3://bucket/prefix")
            _require_extra("s3", "s3fs")
        return url

    @field_validator("dask_scheduler")
    @classmethod
    def _is_a_scheduler(cls, address: str | None) -> str | None:
        if address:
            if not re.fullmatch(r"((tcp|tls)://)?[^/\s]+:\d+", address):
                raise ValueError("must be tcp://host:port or tls://host:port")
            _require_extra("dask", "distributed")
        return address

    @field_validator("api_keys")
    @classmethod
    def _has_names_and_keys(cls, text: str) -> str:
        _owners_by_key(text)
        return text

    @property
    def owners_by_key(self) -> dict[str, str]:
        return _owners_by_key(self.api_keys)

    @property
    def listens_on_loopback(self) -> bool:
        return is_loopback(self.host)

    def environment(self) -> dict[str, str]:
        """The variables from which another process reads these same settings."""
        values = self.model_dump(exclude_none=True)
        return {f"SKETCHD_{name.upper()}": str(value) for name, value in values.items()}


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _require_extra(extra: str, module: str) -> None:
    if find_spec(module) is None:
        raise ValueError(f"needs {module}. In a clone, run: pip install '.[{extra}]'")


def _owners_by_key(text: str) -> dict[str, str]:
    """No message may quote the text."""
    owners: dict[str, str] = {}
    for number, entry in enumerate(text.split(",") if text else [], 1):
        if not (match := _KEY.fullmatch(entry.strip())):
            raise ValueError(f"entry {number} must be name:key, in ASCII with no spaces")
        if owners.setdefault(match[2], match[1]) != match[1]:
            raise ValueError(f"entry {number} gives another name's key")
    return owners
