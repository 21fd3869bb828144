import pytest

from comarca.webhooks import AllowedHost, Target, allowed_target, secret_bytes

ALLOWED = [
    AllowedHost.parse(entry) for entry in ("CRM.example", "*.hooks.example", "127.0.0.1:9000", "[::1]")
]


@pytest.mark.parametrize(
    ("url", "target"),
    [
        ("https://crm.example", Target(True, "crm.example", 443, "/")),
        ("http://Crm.Example:81/a?b=c#d", Target(False, "crm.example", 81, "/a?b=c")),
        ("https://eu.hooks.example/x", Target(True, "eu.hooks.example", 443, "/x")),
        ("http://127.0.0.1:9000/", Target(False, "127.0.0.1", 9000, "/")),
        ("http://[::1]:8/", Target(False, "::1", 8, "/")),
    ],
)
def test_a_listed_host_is_admitted(url, target):
    assert allowed_target(url, ALLOWED) == target


@pytest.mark.parametrize(
    "url",
    [
        "https://crm.example.other.example/",
        "https://hooks.example/",
        "https://nothooks.example/",
        "http://127.0.0.1:9001/",
        "https://crm.example@other.example/",
        "https://other.example\\@crm.example/",
        "https://crm.example:99999/",
        "https://crm.example/a b",
        "https://crm.example/\n",
        "ftp://crm.example/",
    ],
)
def test_any_other_url_is_refused(url):
    with pytest.raises(ValueError, match=r"allow-list|Must be an http"):
        allowed_target(url, ALLOWED)


@pytest.mark.parametrize("secret", ["whsec_c2hvcnQ=", "not base64 and long enough to pass for it"])
def test_a_weak_secret_is_refused_without_being_quoted(secret):
    with pytest.raises(ValueError, match="24 bytes") as raised:
        secret_bytes(secret)
    assert secret not in str(raised.value)
