"""A NETCONF session over SSH, with a host whose key is known. A secret is read when it is needed, and never kept."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netsim.common.errors import InputError

_MAX_SECRET_BYTES = 4096


@dataclass(frozen=True)
class Secret:
    """Where a password or a passphrase is. Errors leave out the place too, lest a user gave the secret in its stead."""

    kind: str
    variable: str | None
    file: str | Path | None

    def __post_init__(self) -> None:
        if self.variable and self.file:
            raise InputError(f"give {self.kind}_env or {self.kind}_file, but not both")
        self.read()

    def read(self) -> str | None:
        if self.variable:
            if not (secret := os.environ.get(str(self.variable))):
                raise InputError(f"{self.kind}_env must name an environment variable that holds the {self.kind}")
            return secret
        if not self.file:
            return None
        try:
            with Path(str(self.file)).expanduser().open("rb") as file:
                return file.readline(_MAX_SECRET_BYTES).decode().rstrip("\r\n")
        except (OSError, ValueError):
            pass  # the error below must not carry this one, which quotes the name or the content
        raise InputError(f"{self.kind}_file must name a readable text file that holds the {self.kind}")


@dataclass(frozen=True)
class Login:
    """`NetconfConnector` describes the fields."""

    host: str
    port: int
    username: str
    host_key: str | None
    known_hosts: str | Path | None
    key_file: str | Path | None
    password: Secret
    passphrase: Secret
    timeout_s: float

    def __post_init__(self) -> None:
        try:
            import ncclient  # noqa: F401
        except ImportError:
            raise InputError("the netconf connector needs ncclient: pip install 'olpc-netsim[netconf]'") from None
        if not re.fullmatch(r"[\w.:%-]{1,253}", self.host):
            raise InputError("netconf needs the option host, which is a name or an address alone")
        if not self.username:
            raise InputError("netconf needs the option username")
        if bool(self.host_key) == bool(self.known_hosts):
            raise InputError("netconf checks the server's key, and needs either the option host_key or known_hosts")
        if not (self.key_file or self.password.variable or self.password.file):
            raise InputError("netconf needs one of the options key_file, password_env and password_file")
        self._client()
        self._key()

    def __str__(self) -> str:
        return f"the NETCONF server {self.host}:{self.port}"

    def open(self) -> Any:
        """An ncclient manager.

        Paramiko logs in, and not ncclient, which would also trust the account's own known_hosts, send a passphrase
        to the server as a password, and ask for an RSA host key with SHA-1.
        """
        from ncclient.manager import Manager, make_device_handler
        from ncclient.transport import SSHSession

        client, handler = self._client(), make_device_handler(None)
        try:
            self._log_in(client)
            session = SSHSession(handler)
            session._host, session._transport = self.host, client.get_transport()
            session._client = client  # which closes the transport when it is collected
            session._channel = session._transport.open_session(timeout=self.timeout_s)
            session._channel.settimeout(self.timeout_s)
            session._channel.invoke_subsystem("netconf")
            session._connected = True
            session._post_connect(self.timeout_s)
        except BaseException:
            client.close()
            raise
        return Manager(session, handler, timeout=self.timeout_s)

    def _log_in(self, client: Any) -> None:
        import paramiko

        waits = dict.fromkeys(("timeout", "banner_timeout", "auth_timeout", "channel_timeout"), self.timeout_s)
        own = {"pkey": self._key(), "password": self.password.read(), "allow_agent": False, "look_for_keys": False}
        try:
            client.connect(self.host, self.port, self.username, **own, **waits)
        except paramiko.BadHostKeyException as error:
            shown = error.key.fingerprint
            raise InputError(f"{self} showed the host key {shown}, which is not the known one") from None
        except paramiko.AuthenticationException:
            raise InputError(f"{self} refused the login of {self.username!r:.80}") from None

    def _client(self) -> Any:
        """It trusts the stated keys alone: by default, Paramiko refuses all others."""
        import paramiko
        from paramiko.hostkeys import HostKeyEntry, InvalidHostKey

        client = paramiko.SSHClient()
        name = self.host if self.port == 22 else f"[{self.host}]:{self.port}"
        try:
            if self.known_hosts:
                client.get_host_keys().load(Path(str(self.known_hosts)).expanduser())
            elif entry := HostKeyEntry.from_line(f"{name} {self.host_key}"):
                client.get_host_keys().add(name, entry.key.get_name(), entry.key)
        except (OSError, ValueError, InvalidHostKey, paramiko.SSHException):
            if self.known_hosts:
                raise InputError(f"cannot read {self.known_hosts} as a known_hosts file of plain keys") from None
        if client.get_host_keys().lookup(name):
            return client
        if self.known_hosts:
            raise InputError(f"{self.known_hosts} has no host key for {name}")
        raise InputError("host_key must be the server's public key with its type, as in 'ssh-ed25519 AAAA...'")

    def _key(self) -> Any:
        import paramiko

        if not self.key_file:
            return None
        passphrase = self.passphrase.read()
        try:
            return paramiko.PKey.from_path(Path(str(self.key_file)), passphrase.encode() if passphrase else None)
        except (OSError, ValueError, TypeError, paramiko.SSHException, paramiko.UnknownKeyType):
            pass  # the error below must not carry this one, which may quote a key that was given in place of its file
        raise InputError("key_file must name a private key, which passphrase_env or passphrase_file opens if need be")
