"""Which addresses a feed may reach."""

from ipaddress import ip_address

from yarl import URL


def is_loopback(url: URL) -> bool:
    try:
        return url.host == "localhost" or ip_address(url.host or "").is_loopback
    except ValueError:
        return False


def parse_url(text: str, *, stream: bool) -> URL:
    """Raises `ValueError` unless the address uses TLS, or never leaves this machine."""
    secure, plain = ("wss", "ws") if stream else ("https", "http")
    try:
        url = URL(text)
        host = url.host
    except ValueError:
        host = None
    if not host or url.scheme not in (secure, plain):
        raise ValueError(f"the address must look like {secure}://host/path")
    if url.scheme == plain and not is_loopback(url):
        raise ValueError(f"plain {plain}:// is allowed only to loopback; use {secure}://")
    return url


def same_site(url: URL, other: URL) -> bool:
    """Whether a server at `other` may send us on to `url`: the same host, or a sibling of it."""
    if url.host == other.host:
        return True
    parent = (other.host or "").partition(".")[2]
    is_name = "." in parent and not parent.rpartition(".")[2].isdigit()
    return is_name and (url.host or "").endswith(f".{parent}")
