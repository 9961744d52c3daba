from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from castplan.client.http import DaemonClient
from castplan.commands.options import with_settings
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.service.scheduler import Scheduler
from castplan.daemon.service.service import Service
from castplan.daemon.settings import DaemonSettings
from castplan.errors import UsageError, exit_on_failure

MANUAL = "".join(page.read_text() for page in Path(__file__).parents[2].glob("docs/*.md"))


def invoke(*flags, **env):
    seen, app = [], typer.Typer()

    @app.command()
    @exit_on_failure()
    @with_settings
    def command(settings: DaemonSettings, kafka: KafkaSettings):
        seen.append(settings.model_copy(update={"kafka": kafka}))

    result = CliRunner().invoke(app, list(flags), env=env)
    return seen[0] if seen else result


def test_the_default_is_loopback():
    assert invoke().listen == "127.0.0.1:8460"


def test_a_flag_wins_over_its_variable():
    settings = invoke(
        "--workers=3",
        "--no-kafka-tls",
        CASTPLAN_WORKERS="5",
        CASTPLAN_KAFKA_TLS="true",
        CASTPLAN_MIN_GAIN="0.1",
        CASTPLAN_MAX_MOVES="",
        CASTPLAN_ALLOWED_HOSTS="a, b",
        CASTPLAN_LOG_LEVEL="DEBUG",
    )
    assert (settings.workers, settings.kafka.kafka_tls) == (3, False)
    assert settings.network_defaults() == {"min_gain": 0.1}
    assert (settings.allowed_hosts, settings.log_level) == (["a", "b"], "debug")


@pytest.mark.parametrize(
    ("flags", "env", "message"),
    [
        (["--listen", "8460"], {}, "--listen: expected HOST:PORT"),
        (["--recompute-interval", "nan"], {}, "--recompute-interval: "),
        ([], {"CASTPLAN_WORKERS": "0"}, "CASTPLAN_WORKERS: "),
        (["--token", "sécret"], {}, "printable ASCII"),
        (["--token", ""], {}, "non-empty"),
        (["--token-file", "absent"], {}, "--token-file absent: No such file"),
        (["--token-file", "absent"], {"CASTPLAN_TOKEN": "sécret"}, "not both"),
    ],
)
def test_a_bad_setting_is_named_without_its_secret(flags, env, message):
    result = invoke(*flags, **env)
    assert result.exit_code == 2
    assert message in result.stderr
    assert "sécret" not in result.output


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_is_trimmed_and_the_token_stays_hidden(tmp_path, encoding):
    (tmp_path / "token").write_text("secret\r\n", encoding)
    settings = invoke("--token-file", str(tmp_path / "token"))
    assert settings.token.get_secret_value() == "secret"
    assert "secret" not in repr(settings.token)


def test_urls_as_people_write_them():
    for url in "host:1", "http://host:1/", "http://host:1/v1/events":
        assert DaemonClient(url).url == "http://host:1"
    for url in "file:///events", "http://user:secret@host", "http://host:port", "http://[":
        with pytest.raises(UsageError, match="expected http://HOST:PORT"):
            DaemonClient(url)


def test_every_flag_and_metric_is_documented():
    service = Service(DaemonSettings(), "embedded")
    Scheduler(service)
    names = [f"--{name.replace('_', '-')}`" for name in DaemonSettings.model_fields]
    names += [f"--{name.replace('_', '-')}`" for name in KafkaSettings.model_fields]
    families = service.metrics.registry.collect()
    names += [family.name for family in families if family.name.startswith("castplan")]
    assert [name for name in names if f"`{name}" not in MANUAL] == []
