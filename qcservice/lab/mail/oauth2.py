"""The token with which Microsoft 365 takes mail from a program, by OAuth2's client credentials."""

from functools import lru_cache
from typing import Any

from qcservice.lab.config.email_config import OAuth2Table
from qcservice.messages import Message

TIMEOUT = 30  # seconds


class TokenRefused(Exception):
    """The sign-in service has answered, and gives no token."""


def access_token(settings: OAuth2Table, secret: str, ca_file: str | None) -> str:
    """Return a token, which MSAL keeps until it expires. Raise OSError or TokenRefused."""
    try:
        answer = _application(settings, secret, ca_file).acquire_token_for_client([settings.scope])
    except ValueError as error:  # an unknown tenant, or an answer that is no JSON
        raise TokenRefused(str(error)) from None
    except RuntimeError as error:  # MSAL's word for an error of the service itself
        raise OSError(str(error)) from None
    if "access_token" in answer:
        return str(answer["access_token"])
    words = answer.get("error_description") or answer.get("error") or Message("no token came")
    raise TokenRefused(words)


@lru_cache(maxsize=4)
def _application(settings: OAuth2Table, secret: str, ca_file: str | None) -> Any:
    from msal.application import ConfidentialClientApplication

    return ConfidentialClientApplication(
        settings.client_id,
        secret,
        authority=f"{settings.authority}/{settings.tenant}",
        instance_discovery=False,  # it would ask Microsoft whether the lab file's authority exists
        verify=ca_file or True,
        timeout=TIMEOUT,
    )
