import pytest
import trustme
from hypothesis import given
from hypothesis import strategies as st

from advisor.service import Address
from offline.errors import InputError
from tests.rigs import refusal


@pytest.mark.parametrize(
    ("url", "variables", "cause"),
    [
        ("mqtt://u:sesame@127.0.0.1", {}, "must not hold a user name or a password"),
        ("mqtt://u:sesame/@127.0.0.1", {}, "must not hold a user name or a password"),
        ("mqtt://127.0.0.1", {"PASSWORD": "sesame"}, "_USER is not set"),
        ("mqtt://127.0.0.1", {"PASSWORD": "sesame", "PASSWORD_FILE": "x"}, "keep one"),
        ("mqtt://127.0.0.1", {"USER": "u", "PASSWORD_FILE": "sesame"}, "cannot be read"),
        ("mqtt://127.0.0.1", {"CA_FILE": "ca.pem"}, "write mqtts://"),
        ("mqtts://127.0.0.1", {"CA_FILE": "none.pem"}, "none.pem: cannot be read"),
        ("mqtts://127.0.0.1", {"CA_FILE": __file__}, "not a certificate"),
        ("mqtts://127.0.0.1", {"CERT_FILE": "ca.pem"}, "not a certificate and its key"),
        ("mqtts://127.0.0.1", {"KEY_FILE": "ca.pem"}, "_CERT_FILE is not"),
    ],
)
def test_wrong_login_is_named_and_no_secret_is(tmp_path, monkeypatch, url, variables, cause):
    monkeypatch.chdir(tmp_path)
    trustme.CA().cert_pem.write_to_path("ca.pem")
    for name, value in variables.items():
        monkeypatch.setenv(f"RAILADVISOR_BROKER_{name}", value)
    said = refusal("serve", "merge", "--broker", url)
    assert (cause in said, "sesame" in said) == (True, False)


def test_password_comes_from_a_file_and_is_never_shown(tmp_path, monkeypatch):
    (tmp_path / "p").write_bytes(b"\xef\xbb\xbfopen sesame\r\n")
    monkeypatch.setenv("RAILADVISOR_BROKER_USER", "u")
    monkeypatch.setenv("RAILADVISOR_BROKER_PASSWORD_FILE", str(tmp_path / "p"))
    address = Address.parse("mqtt://[::1]")
    assert (address.password, str(address)) == ("open sesame", "mqtt://[::1]:1883")
    assert "sesame" not in repr(address)
    assert Address.parse("mqtt://[::1]", "RAILADVISOR_OTHER").password is None


@given(st.lists(st.sampled_from(["mqtt://", "[", "]", "::1", ":", "9", "a", "/", ".", "é", " "])))
def test_any_address_is_refused_or_reads_back_as_it_is_shown(parts):
    try:
        address = Address.parse("".join(parts))
    except InputError:
        return
    assert Address.parse(str(address)) == address
