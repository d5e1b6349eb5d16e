"""`deltalake` reaches a store by itself, so fsspec's URL and options are put in its words."""

import re
from urllib.parse import quote

from reachline.stages.shared.rules.errors import BadInput
from reachline.stages.shared.storage.location import Location

_SCHEMES = {"gcs": "gs"}
_S3_OPTIONS = {
    "key": "aws_access_key_id",
    "username": "aws_access_key_id",
    "secret": "aws_secret_access_key",
    "password": "aws_secret_access_key",
    "token": "aws_session_token",
    "region_name": "aws_region",
    "anon": "aws_skip_signature",
    "endpoint_url": "aws_endpoint_url",
    "requester_pays": "aws_request_payer",
}
# These say who is asking. Given as an object, they cannot be passed on, and the default credentials would be tried.
_OF_IDENTITY = ("session", "credential", "token")


def delta_url(location: Location) -> str:
    scheme, _, rest = location.origin.partition("://")
    host, _, path = location.path.partition("/")
    if not location.is_web and re.search("%[0-9A-Fa-f]{2}", path):  # it decodes a path twice, and so finds another
        raise BadInput(f"deltalake cannot read {location}, whose path has % and two digits: move the table")
    if scheme in ("abfs", "abfss", "az") and "@" in (with_account := rest.partition("/")[0]):
        host = with_account  # of `container@account.dfs.core.windows.net`, fsspec's path has only the container
    return f"{_SCHEMES.get(scheme, scheme)}://{host}/{path if location.is_web else quote(path, safe='/=')}"


def delta_options(location: Location) -> dict[str, str]:
    given = {**location.options, **location.options.get("client_kwargs", {})}
    for key in (key for key in _OF_IDENTITY if not isinstance(given.get(key), str | None)):
        raise BadInput(f"storage_options.{key} cannot be passed on to deltalake, for {location}: give keys as text")
    if location.is_s3 and (profile := given.pop("profile", None)):
        given = _of_profile(profile) | given
    names = _S3_OPTIONS if location.is_s3 else {}
    options = {names.get(key, key): str(value) for key, value in given.items() if isinstance(value, str | int)}
    if endpoint := options.get("aws_endpoint_url"):
        options = {"aws_region": "us-east-1", "allow_http": str(endpoint.startswith("http:")).lower()} | options
    return options


def _of_profile(profile: str) -> dict[str, str | None]:
    """As s3fs finds them."""
    from botocore.session import Session

    session = Session(profile=profile)
    if (credentials := session.get_credentials()) is None:
        raise BadInput("storage_options.profile names a profile with no credentials: give it some, or choose another")
    key, secret, token, *_ = credentials.get_frozen_credentials()
    return {"key": key, "secret": secret, "token": token, "region_name": session.get_config_variable("region")}
