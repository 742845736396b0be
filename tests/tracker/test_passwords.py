import pytest

from shoptune.tracker.passwords import hide_passwords, without_password
from shoptune.tracker.settings import experiment_link


@pytest.mark.parametrize(
    ("uri", "clean"),
    [
        ("postgresql://me:hush@host:5432/db", "postgresql://me@host:5432/db"),
        ("postgresql://me:hush@x/y?z#w@host/db", "postgresql://me@host/db"),
        ("postgresql://me@corp:hush%21@host/db", "postgresql://me@corp@host/db"),
        ("postgresql://:hush@host/db", "postgresql://@host/db"),
        ("postgresql://me@host:1/db?password=hush", "postgresql://me@host:1/db"),
        ("postgresql://h:1/db?a=1&PassWord=hush@x&b=2", "postgresql://h:1/db?a=1&b=2"),
        ("postgresql://me:hush@h/db?sslpassword=hush&a=1", "postgresql://me@h/db?a=1"),
        ("mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Dhush", "mssql+pyodbc:///"),
        ("https://me:hush@host/mlflow?access_token=hush", "https://me@host/mlflow"),
    ],
)
def test_a_password_is_found_wherever_it_stands(uri, clean):
    """It is also taken out of a message that quotes the URI, and out of a link."""
    assert without_password(uri) == clean
    assert "hush" not in hide_passwords(f"cannot reach {uri}", uri) + experiment_link(uri, "1")


@pytest.mark.parametrize(
    "uri",
    [
        "postgresql://me@host:5432/db?passfile=/home/me/pass&sslkey=/home/me/key",
        "postgresql://host:5432/db?user=me@corp",
        "sqlite:////home/a:b@c/keys;pass=1/mlflow.db",
        "http://[::1]:5000",
    ],
)
def test_a_uri_without_one_stays_as_it_is(uri):
    """It is recorded, and must open the same store again."""
    assert without_password(uri) == uri
