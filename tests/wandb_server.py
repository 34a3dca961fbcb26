"""A stand-in for W&B's service on 127.0.0.1, with as much of its API as runs and an agent use."""

import gzip
import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Service(ThreadingHTTPServer):
    """Attributes:
    calls: the name and the variables of each GraphQL operation.
    commands: those that an agent has yet to fetch.
    streams: the lines of each streamed file, by their number.
    """

    def __init__(self, accepts_login):
        super().__init__(("127.0.0.1", 0), Handler)
        self.accepts_login, self.url = accepts_login, f"http://127.0.0.1:{self.server_port}"
        self.calls, self.streams, self.exit_codes = [], {}, []
        self.commands, self.sweep = [], ""

    @property
    def environment(self):
        """Keeps the client from reporting errors, and from asking a cloud about the machine."""
        off = dict.fromkeys(("STATS", "META", "MACHINE_INFO", "UPDATE_CHECK"), "true")
        return {f"WANDB__DISABLE_{name}": value for name, value in off.items()} | {
            "WANDB_ERROR_REPORTING": "false",
            "WANDB__STATS_COREWEAVE_METADATA_BASE_URL": self.url,
        }

    def answer(self, query, variables):
        name = re.search(r"(?:query|mutation)\s+(\w+)|$", query)[1]  # Not all have a name.
        self.calls.append((name, variables))
        if name == "UpsertBucket":
            project = {"id": "p", "name": variables["project"], "entity": {"name": "team"}}
            run = {"id": "r", "name": variables["name"], "project": project}
            return {"upsertBucket": {"bucket": run, "inserted": True}}
        if name == "CreateRunFiles":
            files = [{"name": f, "uploadUrl": f"{self.url}/upload"} for f in variables["files"]]
            return {"createRunFiles": {"runID": "r", "uploadHeaders": [], "files": files}}
        if name == "ArtifactType":
            return {"project": {"artifact": None}}
        if name == "CreateArtifact":
            artifact = {"id": "a", "state": "COMMITTED", "artifactSequence": {}}
            return {"createArtifact": {"artifact": artifact}}
        if name == "ServerFeaturesQuery":
            return {"serverInfo": {"features": []}}
        if name == "CreateAgent":
            return {"createAgent": {"agent": {"id": "agent"}}}
        if "agentHeartbeat" in query:
            commands, self.commands = json.dumps(self.commands), []
            return {"agentHeartbeat": {"agent": {"id": "agent"}, "commands": commands}}
        if "sweep(" in query:
            sweep = {"id": "s", "name": "s", "state": "RUNNING", "config": self.sweep}
            return {"project": {"sweep": sweep | {"runs": {"edges": []}}}}
        if "viewer" in query:
            user = {"id": "u", "entity": "team", "username": "user", "flags": "{}"}
            return {"viewer": user | {"teams": {"edges": []}}}
        return {}

    def take_stream(self, content):
        for name, chunk in content.get("files", {}).items():
            self.streams.setdefault(name, {}).update(enumerate(chunk["content"], chunk["offset"]))
        if content.get("complete"):
            self.exit_codes.append(content["exitcode"])


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.headers.get("Content-Encoding") == "gzip":
            body = gzip.decompress(body)
        answer = {}
        if self.path == "/graphql":
            request = json.loads(body)
            answer = {"data": self.server.answer(request["query"], request.get("variables"))}
        elif self.path.endswith("/file_stream"):
            self.server.take_stream(json.loads(body))
        if not self.server.accepts_login:
            self.send_error(401)
            return
        content = json.dumps(answer).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def do_PUT(self):
        self.do_POST()

    def log_message(self, *_):
        pass


@contextmanager
def serving(accepts_login=True):
    with Service(accepts_login) as service:
        threading.Thread(target=service.serve_forever, daemon=True).start()
        try:
            yield service
        finally:
            service.shutdown()
