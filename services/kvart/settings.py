"""Everything that an operator can set, read from `KVART_…` environment variables.

The descriptions go into the manual: run `make docs` after a change.
"""

import os
import re
from datetime import time
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    FilePath,
    HttpUrl,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from kvart.domain.peak_hours import DEFAULT_PEAK_TIME, PeakTime
from kvart.domain.routes import is_mail_address
from kvart.mail_servers import mail_server
from kvart.sign_on_settings import protected_address, role_names

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(?P<port>[0-9]{1,5}))?")
_EDIEL_ID = r"^[0-9A-Za-z-]{1,35}$"


def _unit_codes(text: str | None) -> dict[str, str]:
    pairs = [pair.partition("=") for pair in (text or "").split(",") if pair.strip()]
    codes = {name.strip(): code.strip() for name, _, code in pairs}
    # At eSett, one unit's values would replace those of another with the same code.
    if len({code for name, code in codes.items() if name and re.fullmatch(_EDIEL_ID, code)}) < len(pairs):
        raise ValueError("give each unit once, as NAME=CODE, with a code of its own of letters, digits and hyphens")
    return codes


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", validate_default=True, frozen=True, hide_input_in_errors=True)

    def __init__(self, **given: Any) -> None:
        """Take what is not given from the environment, where names have any case and an empty variable is unset."""
        environment = {name.lower(): value for name, value in os.environ.items() if value}
        found = {name: environment[key] for name in type(self).model_fields if (key := f"kvart_{name}") in environment}
        super().__init__(**found | given)

    # The URL may hold a password.
    database_url: str = Field(
        default="sqlite:///kvart.db", repr=False, description="`sqlite:///PATH` or `postgresql://…`."
    )
    scheduler: bool = Field(
        default=True,
        description="`off`: nothing is estimated, reported or closed by the clock. The outbox still drains.",
    )
    nightly_verify: bool = Field(
        default=True, description="`off`: the worker does not run `kvart verify --since-last` each night."
    )
    shadow: bool = Field(
        default=False,
        description="`on`: everything runs, but nothing that is made leaves. Give it to every process and command.",
    )
    four_eyes: bool = Field(
        default=False,
        description="`on`: a closing by hand, reopening, retraction, rescaling, swap or approval on a party's behalf "
        "waits for a second operator. Give it to every process and command.",
    )
    hold: bool = Field(
        default=False,
        description="`on`: an implausible message waits for a person. Otherwise it counts, with warnings.",
    )
    large_change_kwh: int = Field(
        default=100_000, ge=1, description="A message that changes this much in closed time is implausible."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info",
        description="Logs are JSON lines on stderr. Only `debug` shows unexpected exceptions' text, "
        "which may quote personal data.",
    )
    peak_time: str = Field(default=DEFAULT_PEAK_TIME, description="When a peak fee applies, in Swedish time.")
    finnish_reference_rates: str | None = Field(
        default=None,
        pattern=r"^20[0-9]{2}-0[17]-01=[0-9]{1,2}(\.[0-9]+)?(,20[0-9]{2}-0[17]-01=[0-9]{1,2}(\.[0-9]+)?)*$",
        description="The Bank of Finland's, for late-payment interest, as `2026-07-01=2.5` with commas between.",
    )
    survey_seconds: int = Field(
        default=30,
        ge=1,
        le=3600,
        description="The least rest between the worker's readings of gauges from the database.",
    )
    # A loop that is only waiting out a fault can be silent for some six minutes.
    stall_seconds: int = Field(
        default=1800, ge=1, description="How long a loop may be silent before it fails its probe."
    )
    frozen_seconds: int = Field(
        default=20,
        ge=2,
        le=500,
        description="How long a process may be frozen in a write before those who wait for it take its locks. "
        "PostgreSQL only.",
    )

    # The API's limits, per process. The first is more than one process can answer.
    requests_per_minute: int = Field(
        default=120_000, ge=1, le=10**7, description="Per token and API process, or per address before sign-in."
    )
    failed_sign_ins_per_minute: int = Field(
        default=600, ge=1, le=10**7, description="Per client address and API process."
    )
    client_timeout_seconds: int = Field(
        default=60, ge=1, le=3600, description="How long a client may pause while it sends a request."
    )

    oidc_issuer: str | None = Field(
        default=None, description="The identity provider, exactly as its tokens name it. Unset: no single sign-on."
    )
    oidc_client_id: str | None = Field(default=None, description="Required for single sign-on.")
    oidc_client_secret: SecretStr | None = Field(default=None, description="Required for single sign-on.")
    oidc_public_url: str | None = Field(
        default=None, description="kvart as browsers reach it, like `https://kvart.example.se`. Unset: as each asks."
    )
    oidc_scopes: str = Field(default="openid profile email", description="What a sign-in asks for.")
    oidc_audience: str | None = Field(
        default=None, description="The `aud` of access tokens for `/v1`. Unset: the client's id."
    )
    oidc_roles_claim: str = Field(default="roles", description="A dot leads into a claim, as in `realm_access.roles`.")
    oidc_roles: str | None = Field(
        default=None, description="`NAME=ROLE`, with commas between. Unset: the claim has kvart's own names for them."
    )
    oidc_party_claim: str = Field(default="party", description="The party's id, for the role `party`.")
    oidc_name_claim: str = Field(default="preferred_username", description="How the audit log names a person.")
    oidc_subject_claim: str = Field(
        default="sub", description="What tells people apart. Nobody must be able to change their own."
    )

    # The timetable of EIFS 2025:1, on the market's wall clock. The longest lead must not reach into the day reported.
    border_report_time: time = Field(
        default=time(8),
        ge=time(5),
        description="When yesterday's border values are due, in market time. 05:00 or later.",
    )
    daily_report_time: time = Field(
        default=time(9), ge=time(5), description="When yesterday's point values and series are due. 05:00 or later."
    )
    report_lead_minutes: int = Field(default=60, ge=1, le=240, description="How long before its time a report is made.")
    close_after_days: int = Field(
        default=12, ge=1, le=90, description="A day closes when this many more days have ended."
    )
    monthly_values_working_day: int = Field(
        default=5, ge=1, le=15, description="The working day of the next month on which monthly values are due."
    )
    preliminary_shares_day: int = Field(
        default=24, ge=1, le=28, description="The day of the month before on which preliminary shares are due."
    )
    final_shares_after_months: int = Field(
        default=2, ge=1, le=12, description="Final shares are due when this many more months have ended."
    )
    close_month_after_months: int = Field(
        default=1, ge=0, le=24, description="A month closes this many months after its final shares."
    )

    # How long a customer's data is kept after the last period: at least six years (EIFS 2025:1, 1 kap. 3 §).
    retention_years: int = Field(
        default=6, ge=6, le=100, description="How long after a customer's last period erasure is allowed."
    )

    access_log_months: int = Field(
        default=12, ge=1, le=1200, description="How long an entry stays in a point's access log."
    )

    # Time limits on suppliers' requests, which EIFS 2025:1 leaves to the Electricity Act and the market's handbook.
    takeover_notice_days: int = Field(default=14, ge=0, le=365, description="The least notice of a takeover.")
    end_notice_days: int = Field(default=0, ge=0, le=365, description="The least notice of an end of supply.")
    brp_notice_months: int = Field(default=1, ge=0, le=12, description="The least notice of a change of BRP.")
    request_horizon_months: int = Field(default=14, ge=1, le=120, description="How far ahead a request's date may lie.")
    contract_wait_days: int = Field(
        default=30, ge=0, le=365, description="How long after its date a start waits for the network contract."
    )

    settlement_body: str | None = Field(
        default=None, pattern=_EDIEL_ID, description="Its Ediel id. Unset: the one actor with the role `settlement`."
    )
    esett_units: str | None = Field(
        default=None, description="eSett's codes for production units, as `TES-70001-L635Q=CODE`, with commas between."
    )
    certificate_registry: str | None = Field(
        default=None, pattern=_EDIEL_ID, description="Its Ediel id, for the values of plants with `certificates`."
    )
    acknowledge: bool = Field(default=True, description="Whether incoming EDIFACT is acknowledged.")
    ediel_test: bool = Field(default=False, description="`on`: interchanges go out flagged as tests.")
    test_interchanges: Literal["auto", "hold", "count"] = Field(
        default="auto",
        description="What becomes of one that comes flagged as a test. `auto`: it is held if `KVART_HOLD`, "
        "`KVART_INBOX` or `KVART_IMAP_URL` is set, unless `KVART_EDIEL_TEST` is on.",
    )
    unasked_notices: Literal["auto", "on", "off"] = Field(
        default="auto",
        description="Where new structure gives notices. `auto`: where kvart has accepted a request or sent a notice.",
    )

    inbox: Path | None = Field(default=None, description="A folder. A whole file in it is ingested, and moved away.")
    inbox_quiet_seconds: int = Field(
        default=2, ge=1, le=3600, description="How long a file in the inbox must stay unchanged before it is read."
    )
    outbox: Path | None = Field(default=None, description="A folder, which gets a file for each outbound message.")

    # The URLs hold passwords.
    smtp_url: str | None = Field(
        default=None,
        repr=False,
        description="`smtp://user:password@host:port` or `smtps://…`. TLS is required, except on loopback.",
    )
    imap_url: str | None = Field(
        default=None,
        repr=False,
        description="`imap://user:password@host:port` or `imaps://…`, with `/FOLDER` if mail does not come to INBOX.",
    )
    mail_from: str | None = Field(default=None, description="The address that mail is sent from. Required with SMTP.")
    smime_key: FilePath | None = Field(
        default=None, description="PEM, with no password. It opens mail that comes encrypted."
    )
    smime_certificate: FilePath | None = Field(
        default=None, description="PEM. While one replaces another, this file and the key's hold both."
    )

    feeds: bool = Field(default=False, description="`on`: the worker fetches prices and rates by the clock.")
    entsoe_token: SecretStr | None = Field(
        default=None, description="From ENTSO-E's transparency platform. Unset: no spot prices are fetched."
    )
    entsoe_url: str = Field(default="https://web-api.tp.entsoe.eu/api", repr=False, description="For spot prices.")
    riksbank_url: str = Field(
        default="https://api.riksbank.se/swea/v1", repr=False, description="For the euro and the reference rate."
    )
    esett_url: str = Field(default="https://api.opendata.esett.com", repr=False, description="For profile prices.")

    kafka_bootstrap_servers: str | None = Field(
        default=None, description="`host:port`, with commas between. Unset: no Kafka."
    )
    kafka_consumer_group: str = Field(
        default="kvart", description="One per database, and the same in every process, since closings wait for it."
    )
    kafka_topic_prefix: str = Field(
        default="kvart",
        pattern=r"^[A-Za-z0-9._-]{1,200}$",
        description="`staging` gives `staging.meter-values` and so on. Give each prefix its own group.",
    )
    kafka_partitions: int = Field(
        default=6, ge=1, description="For topics that kvart creates. It caps the number of busy consumers."
    )
    kafka_replication_factor: int | None = Field(
        default=None, ge=1, description="For topics that kvart creates. Unset: 3, or the number of brokers if fewer."
    )
    kafka_session_timeout_seconds: int = Field(
        default=15,
        ge=1,
        description="How long a dead consumer holds its partitions. Brokers allow 6 or more by default.",
    )

    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        default="PLAINTEXT", description="Credentials or certificates that it would not use are refused at start."
    )
    kafka_ssl_ca_file: FilePath | None = Field(
        default=None,
        description="PEM. Unset: the system's authorities. The broker's certificate and name are always checked.",
    )
    kafka_ssl_certificate_file: FilePath | None = Field(
        default=None, description="A PEM client certificate, for mutual TLS."
    )
    kafka_ssl_key_file: FilePath | None = Field(
        default=None, description="The certificate's key, unless that is in the same file."
    )
    kafka_ssl_key_password: SecretStr | None = Field(default=None, description="If the key is encrypted.")
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        default="SCRAM-SHA-512", description="With SASL. Kerberos and OAuth are not supported."
    )
    kafka_sasl_username: str | None = Field(default=None, description="Required with SASL.")
    kafka_sasl_password: SecretStr | None = Field(default=None, description="Required with SASL.")

    @property
    def esett_unit_codes(self) -> dict[str, str]:
        return _unit_codes(self.esett_units)

    @property
    def carriers(self) -> list[str]:
        """The ways out that are set, besides Kafka."""
        return [name for name, setting in {"folder": self.outbox, "mail": self.smtp_url}.items() if setting]

    @property
    def has_gateway(self) -> bool:
        """Whether any way in or out is set, besides Kafka."""
        return bool(self.carriers or self.inbox or self.imap_url)

    @property
    def has_sign_on(self) -> bool:
        """Whether single sign-on is on. Half a set-up is off, and the doctor says so."""
        return bool(self.oidc_issuer and self.oidc_client_id and self.oidc_client_secret)

    @property
    def oidc_role_names(self) -> set[tuple[str, str]]:
        return role_names(self.oidc_roles)

    @property
    def holds_tests(self) -> bool:
        """Whether an interchange that is flagged as a test waits for a person."""
        if self.test_interchanges != "auto":
            return self.test_interchanges == "hold"
        # Programs that post flagged interchanges have always had them counted. None of them has these settings.
        return not self.ediel_test and bool(self.hold or self.inbox or self.imap_url)

    @property
    def kafka_uses_tls(self) -> bool:
        return self.kafka_security_protocol.endswith("SSL")

    @property
    def kafka_uses_sasl(self) -> bool:
        return self.kafka_security_protocol.startswith("SASL")

    @field_validator("esett_units")
    @classmethod
    def _has_a_code_for_each_unit(cls, value: str | None) -> str | None:
        _unit_codes(value)
        return value

    @field_validator("peak_time")
    @classmethod
    def _is_a_peak_time(cls, value: str) -> str:
        return str(PeakTime.parse(value))

    @field_validator("entsoe_url", "riksbank_url", "esett_url")
    @classmethod
    def _is_a_base_address(cls, value: str) -> str:
        address = HttpUrl(value) if value.startswith(("http://", "https://")) else None
        if address is None or address.query is not None or address.fragment is not None:
            raise ValueError("give an address that begins with https:// or http://, and has no ? or #")
        return str(address).rstrip("/")

    @field_validator("oidc_issuer", "oidc_public_url")
    @classmethod
    def _is_a_protected_address(cls, value: str | None, field: ValidationInfo) -> str | None:
        if value is None:
            return None
        if re.search(r"[?#]", protected_address(value)):
            raise ValueError("give an address that has no ? or #")
        if field.field_name == "oidc_issuer":
            return value
        if HttpUrl(value).path != "/":
            raise ValueError("give the scheme and the host alone, like https://kvart.example.se")
        return value.rstrip("/")

    @field_validator("oidc_scopes")
    @classmethod
    def _asks_for_an_id_token(cls, value: str) -> str:
        return " ".join(dict.fromkeys(["openid", *value.replace(",", " ").split()]))

    @field_validator("oidc_roles")
    @classmethod
    def _names_roles(cls, value: str | None) -> str | None:
        role_names(value)
        return value

    @field_validator("entsoe_token")
    @classmethod
    def _fits_in_a_header(cls, value: SecretStr | None) -> SecretStr | None:
        token = value.get_secret_value().strip() if value else ""
        if not re.fullmatch(r"[!-~]*", token):
            raise ValueError("a token has only ASCII letters, digits and signs, and no space")
        return SecretStr(token) if token else None

    @field_validator("smtp_url", "imap_url")
    @classmethod
    def _is_a_mail_server(cls, value: str | None, field: ValidationInfo) -> str | None:
        if value:
            mail_server(value, "smtp" if field.field_name == "smtp_url" else "imap")
        return value

    @field_validator("mail_from")
    @classmethod
    def _is_a_mail_address(cls, value: str | None) -> str | None:
        if value and not is_mail_address(value):
            raise ValueError("give one address, like ediel@example.se, with no name")
        return value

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
    def _folders_differ(self) -> Self:
        if self.inbox and self.outbox and self.inbox.resolve() == self.outbox.resolve():
            raise ValueError("KVART_INBOX and KVART_OUTBOX are the same folder, so kvart would read what it sends")
        return self

    @model_validator(mode="after")
    def _mail_is_complete(self) -> Self:
        if self.smtp_url and not self.mail_from:
            raise ValueError("KVART_SMTP_URL needs KVART_MAIL_FROM")
        if bool(self.smime_key) != bool(self.smime_certificate):
            raise ValueError("KVART_SMIME_KEY and KVART_SMIME_CERTIFICATE need each other")
        return self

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
