"""Submits a problem as text to a disos coordinator, and prints its bounds as they close.

python client.py access.json minimize ../motzkin.poly --over sphere
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import grpc

PROTO_FOLDER = Path(__file__).resolve().parents[2] / "proto"


def generate(name: str) -> tuple[Any, Any]:
    """Compiles a .proto file into its messages and its services. grpcio-tools looks along sys.path."""
    sys.path.append(str(PROTO_FOLDER))
    messages, services = grpc.protos_and_services(f"disos/v1/{name}.proto")
    return messages, services


def connect(access_file: Path, address: str | None) -> grpc.Channel:
    """Opens a channel that trusts the access file's certificate alone and sends its token with each call."""
    access = json.loads(access_file.read_text())
    credentials = grpc.composite_channel_credentials(
        grpc.ssl_channel_credentials(access["certificate"].encode()),
        grpc.access_token_call_credentials(access["token"]),
    )
    # The certificate is made out to "disos", whatever the host.
    return grpc.secure_channel(address or access["address"], credentials, [("grpc.ssl_target_name_override", "disos")])


def solve(channel: grpc.Channel, command: str, problem: Path, over: str) -> str:
    """Follows a new job to its end, and returns its status."""
    messages, services = generate("jobs")
    jobs = services.JobsStub(channel)
    source = {"command": command, "content": problem.read_bytes(), "name": problem.name, "over": over}
    reply = jobs.Submit(messages.SubmitRequest(source=source, name=problem.name), timeout=60)
    for warning in reply.warnings:
        print(f"warning: {warning}", file=sys.stderr)

    status = "queued"
    for answer in jobs.Watch(messages.JobRequest(job=reply.job)):
        # An absent bound would read as 0.
        lower = answer.lower_bound if answer.HasField("lower_bound") else float("-inf")
        upper = answer.upper_bound if answer.HasField("upper_bound") else float("inf")
        status = answer.status
        print(f"job {reply.job} {status} [{lower}, {upper}] {answer.verdict}".rstrip(), flush=True)
    return status


def main() -> int:
    """Returns the exit code that the command line would."""
    parser = argparse.ArgumentParser(description="Solve a problem on a disos cluster.")
    parser.add_argument("access_file", type=Path)
    parser.add_argument("command", choices=["minimize", "nonnegative", "copositive", "clique"])
    parser.add_argument("problem", type=Path)
    parser.add_argument("--over", choices=["sphere", "simplex"], default="")
    parser.add_argument("--address", metavar="HOST:PORT", help="dial this, and not the address in the access file")
    arguments = parser.parse_args()
    try:
        with connect(arguments.access_file, arguments.address) as channel:
            status = solve(channel, arguments.command, arguments.problem, arguments.over)
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except grpc.RpcError as error:
        print(f"error: {error.details()}", file=sys.stderr)
        return 2 if error.code() == grpc.StatusCode.INVALID_ARGUMENT else 1
    return {"optimal": 0, "infeasible": 0, "unbounded": 0, "failed": 1}.get(status, 3)


if __name__ == "__main__":
    sys.exit(main())
