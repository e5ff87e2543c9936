"""Runs a node and Schemathesis. The caller has put this process in a network namespace of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
import urllib.request

given = json.loads(sys.argv[1])
examples = os.environ.get("EXAMPLES")
os.environ.update(PATH=os.environ["PATH"] + ":/usr/sbin:/sbin", no_proxy="*", NO_PROXY="*")
subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


def ask(path):
    request = urllib.request.Request(given["api"] + path, headers={"Authorization": "Bearer " + given["token"]})
    return urllib.request.urlopen(request).read()


# Real ids, so that requests get past "not found".
config = ["[parameters]"] + [f'"path.{name}" = "{value}"' for name, value in given["names"].items()]
for kind, value in given["ids"].items():
    config += ["[[operations]]", f'include-path-regex = "^/api/{kind}/"', f'parameters = {{ "path.id" = "{value}" }}']
# Two never end, and the others would end the run's own session.
left_out = "stream_events open_hub sign_out revoke_organization_tokens revoke_user_tokens deactivate_organization set_organization_status"

with tempfile.TemporaryDirectory() as folder, open(f"{folder}/log", "w+") as log:
    with open(f"{folder}/schemathesis.toml", "w") as file:
        file.write("\n".join(config))
    with open(f"{folder}/hooks.py", "w") as file:
        file.write('import schemathesis; schemathesis.serializer.alias("application/x-protobuf", "application/octet-stream")')
    node = subprocess.Popen([given["program"], "run", "--stop-with-stdin", "--home", given["home"]], stdin=subprocess.PIPE, stdout=log, stderr=log)
    for _ in range(900):
        try:
            ask("/api/auth/me")
            break
        except OSError:
            time.sleep(0.1)

    def run(*options):
        return subprocess.run(
            [sys.executable, "-m", "schemathesis.cli", "run", given["api"] + "/openapi/v1.json", "--header", "Authorization: Bearer " + given["token"]]
            + ["--checks", "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"]
            + ["--phases", "coverage,fuzzing" if examples else "fuzzing", "--max-examples", examples or "4", "--seed", "1"]
            + ["--suppress-health-check", "all", "--generation-database", "none", "--no-shrink", "--no-color", *options],
            cwd=folder,
            env={**os.environ, "SCHEMATHESIS_HOOKS": "hooks.py"},
        ).returncode

    # This one can make the organisation require a second factor, so it comes last.
    failed = run(*[part for name in (left_out + " update_settings").split() for part in ("--exclude-operation-id", name)])
    ask("/api/registers")
    failed |= run("--include-operation-id", "update_settings")
    node.stdin.close()
    node.wait()
    log.seek(0)
    complaints = [line for line in log if "ERROR" in line or "panicked" in line]
    print(*complaints)
    sys.exit(failed or len(complaints) or node.returncode)
