"""Everything that an operator can set, read from `KVART_…` environment variables."""

import re
from datetime import time
from typing import Literal, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from kvart.domain.peak_hours import DEFAULT_PEAK_TIME, PeakTime

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(?P<port>[0-9]{1,5}))?")
_EDIEL_ID = r"^[0-9A-Za-z-]{1,35}$"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="KVART_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    # The URL may hold a password.
    database_url: str = Field(default="sqlite:///kvart.db", repr=False)
    scheduler: bool = True
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    peak_time: str = DEFAULT_PEAK_TIME
    survey_seconds: int = Field(default=30, ge=1, le=3600)
    # A loop that is only waiting out a fault can be silent for some six minutes.
    stall_seconds: int = Field(default=1800, ge=1)

    # The API's limits, per process. The first is more than one process can answer.
    requests_per_minute: int = Field(default=120_000, ge=1, le=10**7)
    failed_sign_ins_per_minute: int = Field(default=600, ge=1, le=10**7)
    client_timeout_seconds: int = Field(default=60, ge=1, le=3600)

    # The timetable of EIFS 2023:1, on the market's wall clock. The longest lead must not reach into the day reported.
    border_report_time: time = Field(default=time(8), ge=time(5))
    daily_report_time: time = Field(default=time(9), ge=time(5))
    report_lead_minutes: int = Field(default=60, ge=1, le=240)
    close_after_days: int = Field(default=12, ge=1, le=90)
    monthly_values_working_day: int = Field(default=5, ge=1, le=15)
    preliminary_shares_day: int = Field(default=24, ge=1, le=28)
    final_shares_after_months: int = Field(default=2, ge=1, le=12)
    close_month_after_months: int = Field(default=1, ge=0, le=24)

    # How long a customer's data is kept after the last period: at least six years (EIFS 2023:1, 1 kap. 4 §).
    retention_years: int = Field(default=6, ge=6, le=100)

    # Time limits on suppliers' requests, which EIFS 2023:1 leaves to the Electricity Act and the market's handbook.
    takeover_notice_days: int = Field(default=14, ge=0, le=365)
    end_notice_days: int = Field(default=0, ge=0, le=365)
    brp_notice_months: int = Field(default=1, ge=0, le=12)
    request_horizon_months: int = Field(default=14, ge=1, le=120)
    contract_wait_days: int = Field(default=30, ge=0, le=365)

    # Ediel ids. Without the first, it is the one actor with the role `settlement`.
    settlement_body: str | None = Field(default=None, pattern=_EDIEL_ID)
    certificate_registry: str | None = Field(default=None, pattern=_EDIEL_ID)
    acknowledge: bool = True
    # `auto` is in areas that name an assigned supplier, or where kvart has answered a supplier's request.
    unasked_notices: Literal["auto", "on", "off"] = "auto"

    kafka_bootstrap_servers: str | None = None
    kafka_consumer_group: str = "kvart"
    kafka_topic_prefix: str = Field(default="kvart", pattern=r"^[A-Za-z0-9._-]{1,200}$")
    kafka_partitions: int = Field(default=6, ge=1)
    kafka_replication_factor: int | None = Field(default=None, ge=1)
    kafka_session_timeout_seconds: int = Field(default=15, ge=1)

    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    kafka_ssl_ca_file: FilePath | None = None
    kafka_ssl_certificate_file: FilePath | None = None
    kafka_ssl_key_file: FilePath | None = None
    kafka_ssl_key_password: SecretStr | None = None
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "SCRAM-SHA-512"
    kafka_sasl_username: str | None = None
    kafka_sasl_password: SecretStr | None = None

    @property
    def kafka_uses_tls(self) -> bool:
        return self.kafka_security_protocol.endswith("SSL")

    @property
    def kafka_uses_sasl(self) -> bool:
        return self.kafka_security_protocol.startswith("SASL")

    @field_validator("peak_time")
    @classmethod
    def _is_a_peak_time(cls, value: str) -> str:
        return str(PeakTime.parse(value))

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_lower_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("kafka_security_protocol", "kafka_sasl_mechanism", mode="before")
    @classmethod
    def _in_upper_case(cls, value: object) -> object:
        return value.upper() if isinstance(value, str) else value

    @field_validator("kafka_bootstrap_servers")
    @classmethod
    def _as_a_list_of_addresses(cls, value: str | None) -> str | None:
        servers = (value or "").replace(",", " ").split()
        for server in servers:
            address = _ADDRESS.fullmatch(server)
            if not address or int(address["port"] or 0) > 65535:
                raise ValueError("each broker is given as host:port, with no scheme, and separated by commas")
        return ",".join(servers) or None

    @model_validator(mode="after")
    def _security_is_complete(self) -> Self:
        """Refuse half a setup, which would otherwise connect with less protection than was meant."""
        credentials = (self.kafka_sasl_username, self.kafka_sasl_password)
        if self.kafka_uses_sasl and not all(credentials):
            raise ValueError("SASL needs KVART_KAFKA_SASL_USERNAME and KVART_KAFKA_SASL_PASSWORD")
        if any(credentials) and not self.kafka_uses_sasl:
            raise ValueError("SASL credentials need KVART_KAFKA_SECURITY_PROTOCOL=SASL_SSL or SASL_PLAINTEXT")
        if (self.kafka_ssl_ca_file or self.kafka_ssl_certificate_file) and not self.kafka_uses_tls:
            raise ValueError("certificates need KVART_KAFKA_SECURITY_PROTOCOL=SSL or SASL_SSL")
        if self.kafka_ssl_key_file and not self.kafka_ssl_certificate_file:
            raise ValueError("KVART_KAFKA_SSL_KEY_FILE needs KVART_KAFKA_SSL_CERTIFICATE_FILE")
        return self
