"""One Apache Kafka broker in KRaft mode on loopback, for tests and for `make kafka`.

It needs Java 17 or later, and Maven the first time, to fetch the jars that pom.xml names.
"""

import argparse
import base64
import hashlib
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Self

HOST = "127.0.0.1"
POM = Path(__file__).resolve().with_name("pom.xml")
JARS = POM.with_name("target") / "dependency"
START_SECONDS = 120
STOP_SECONDS = 30
READY_LINE = "Kafka Server started"
VERSION_FILE = "kafka.version"
UNMARKED_VERSION = "4.4.0"
"""The Kafka that made a folder which has topics but no `VERSION_FILE`."""


class KafkaToolsMissing(Exception):
    """Java or Maven is not installed."""


class KafkaStartFailed(Exception):
    """The jars could not be fetched, or the broker did not come up."""


def free_ports(count: int) -> list[int]:
    """Distinct loopback ports that nothing listens on just now."""
    listeners = [socket.create_server((HOST, 0)) for _ in range(count)]
    ports = [listener.getsockname()[1] for listener in listeners]
    for listener in listeners:
        listener.close()
    return ports


def pinned_version() -> str:
    """The Kafka that pom.xml names."""
    return str(re.findall(r"<kafka\.version>(.+)</kafka\.version>", POM.read_text())[0])


def version_for(folder: Path) -> str:
    """The pinned Kafka, unless a later one made the folder: a broker cannot open a later one's data."""
    if not _is_formatted(folder):
        return pinned_version()
    mark = folder / VERSION_FILE
    made_by = mark.read_text().strip() if mark.exists() else UNMARKED_VERSION
    return max(made_by, pinned_version(), key=lambda version: [int(part) for part in version.split(".")])


def fetch_jars(version: str | None = None) -> None:
    """Copy the jars of pom.xml, or of another `version` of Kafka, to target/, unless they are there."""
    version = version or pinned_version()
    jars = _jars(version)
    stamp = jars.with_name("pom.sha256")
    digest = hashlib.sha256(POM.read_bytes()).hexdigest()
    if jars.is_dir() and stamp.exists() and stamp.read_text() == digest:
        return
    maven = shutil.which("mvn")
    if maven is None:
        raise KafkaToolsMissing("mvn is not on the PATH; install Maven, which fetches the Kafka jars")
    shutil.rmtree(jars, ignore_errors=True)
    copy = ["dependency:copy-dependencies", f"-Dkafka.version={version}", f"-DoutputDirectory={jars}"]
    _run_step("fetching the Kafka jars", [maven, "-B", "-q", "-f", str(POM), *copy])
    stamp.write_text(digest)


def _jars(version: str) -> Path:
    return JARS if version == pinned_version() else JARS.parent / version / JARS.name


def _is_formatted(folder: Path) -> bool:
    return (folder / "data" / "meta.properties").exists()


def _run_step(what: str, command: list[str]) -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise KafkaStartFailed(f"{what} failed:\n{(done.stdout + done.stderr)[-3000:]}")


class LocalKafka:
    """A broker with its data in `folder`. After `stop` or `kill`, `start` resumes it on the same port.

    `overrides` are broker settings; `{usual}` in one stands for the value that it replaces.
    """

    def __init__(
        self, folder: Path, port: int | None = None, overrides: Mapping[str, str] | None = None
    ) -> None:
        self._overrides = overrides or {}
        self.folder = folder.resolve()
        spare_port, self._controller_port = free_ports(2)
        self.port = port or spare_port
        self.log = self.folder / "broker.log"
        self.version = version_for(self.folder)
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def bootstrap(self) -> str:
        return f"{HOST}:{self.port}"

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Return once the broker takes requests."""
        if shutil.which("java") is None:
            raise KafkaToolsMissing("java is not on the PATH; install Java 17 or later")
        fetch_jars(self.version)
        settings = self._write_settings()
        if not _is_formatted(self.folder):
            (self.folder / VERSION_FILE).write_text(f"{self.version}\n")
            cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
            format_storage = ["format", f"--cluster-id={cluster_id}", f"--config={settings}"]
            _run_step("formatting Kafka's storage", self._java("kafka.tools.StorageTool", *format_storage))
        with self.log.open("wb") as log:
            self._process = subprocess.Popen(
                self._java("kafka.Kafka", str(settings)), stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        try:
            self._wait_until_ready(self._process)
        except BaseException:
            self.kill()
            raise

    def wait(self) -> None:
        """Block until the broker ends."""
        if self._process is not None:
            self._process.wait()

    def stop(self) -> None:
        """Shut down cleanly; kill the broker if that takes too long."""
        if self._process is None:
            return
        self._process.terminate()
        try:
            self._process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.kill()

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def send_signal(self, number: int) -> None:
        """SIGSTOP freezes the broker with its connections open, and SIGCONT wakes it."""
        if self._process is not None:
            self._process.send_signal(number)

    def log_tail(self) -> str:
        return self.log.read_text(errors="replace")[-3000:]

    def _java(self, main_class: str, *arguments: str) -> list[str]:
        return [
            "java",
            "-Xmx512m",
            "-XX:+UseSerialGC",
            "-Djava.net.preferIPv4Stack=true",
            "-Dorg.slf4j.simpleLogger.showDateTime=true",
            "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
            "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
            "-cp",
            str(_jars(self.version) / "*"),
            main_class,
            *arguments,
        ]

    def _write_settings(self) -> Path:
        controller = f"{HOST}:{self._controller_port}"
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"PLAINTEXT://{self.bootstrap},CONTROLLER://{controller}",
            "advertised.listeners": f"PLAINTEXT://{self.bootstrap}",
            "log.dirs": (self.folder / "data").as_posix(),
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 2,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 2,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 16 * 2**20,
        }
        for name, value in self._overrides.items():
            settings[name] = value.replace("{usual}", str(settings.get(name, "")))
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / "server.properties"
        path.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        return path

    def _wait_until_ready(self, process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while READY_LINE not in self.log.read_text(errors="replace"):
            if process.poll() is not None or time.monotonic() > deadline:
                raise KafkaStartFailed(f"Kafka did not start on {self.bootstrap}:\n{self.log_tail()}")
            time.sleep(0.1)


def main() -> int:
    parser = argparse.ArgumentParser(description="Run one Apache Kafka broker on loopback until Ctrl-C.")
    parser.add_argument("--port", type=int, default=9092, help="default 9092; 0 takes a free port")
    parser.add_argument("--data-dir", type=Path, help="keep the topics here; default: a temporary folder")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print("Starting Apache Kafka; the first start fetches its jars.", flush=True)
    try:
        with (
            tempfile.TemporaryDirectory(prefix="margin-kafka-") as scratch,
            LocalKafka(options.data_dir or Path(scratch), options.port) as broker,
        ):
            if broker.version != pinned_version():
                print(
                    f"warning: Kafka {broker.version} made this folder, so it runs in place of "
                    f"{pinned_version()}. See 'The broker' in docs/guarantees.md",
                    file=sys.stderr,
                )
            print(f"Kafka is ready on {broker.bootstrap}. Ctrl-C stops it. In another terminal:")
            print(f"  .venv/bin/margin run --kafka {broker.bootstrap}", flush=True)
            broker.wait()
            print(f"error: Kafka ended by itself:\n{broker.log_tail()}", file=sys.stderr)
    except KeyboardInterrupt:
        return 0
    except (KafkaToolsMissing, KafkaStartFailed) as error:
        print(f"error: {error}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
