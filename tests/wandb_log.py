"""Reads back what the W&B client wrote offline: protocol buffers in LevelDB's log format."""

import json
import struct

from wandb.proto.wandb_internal_pb2 import Record

BLOCK, HEADER = 32768, 7
FULL, LAST = 1, 4


def _records(path):
    content, at, pieces = path.read_bytes(), HEADER, b""
    while at + HEADER <= len(content):
        if BLOCK - at % BLOCK < HEADER:
            at += BLOCK - at % BLOCK
            continue
        _, length, kind = struct.unpack_from("<IHB", content, at)
        pieces += content[at + HEADER : at + HEADER + length]
        at += HEADER + length
        if kind in (FULL, LAST):
            yield Record.FromString(pieces)
            pieces = b""


def _values(items):
    return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}


def offline_runs(directory, job_type="train"):
    """One dict for each time that a run of this type was opened, in order."""
    runs = []
    for path in sorted(directory.rglob("offline-run-*/*.wandb")):
        run = {"path": path, "history": [], "summary": {}, "artifacts": [], "exit_code": None}
        run["axes"], run["hidden"] = {}, set()
        for record in _records(path):
            kind = record.WhichOneof("record_type")
            if kind == "run":
                run |= {"id": record.run.run_id, "name": record.run.display_name}
                run |= {"group": record.run.run_group, "config": _values(record.run.config.update)}
                run |= {"project": record.run.project, "entity": record.run.entity}
                run |= {"tags": list(record.run.tags), "job_type": record.run.job_type}
            elif kind == "config":
                run["config"] |= _values(record.config.update)
            elif kind == "metric":
                name = record.metric.name or record.metric.glob_name
                run["axes"][name] = record.metric.step_metric
                run["hidden"] |= {name} if record.metric.options.hidden else set()
            elif kind == "history":
                run["history"].append(_values(record.history.item))
            elif kind == "summary":
                run["summary"] |= _values(record.summary.update)
            elif kind == "artifact":
                run["artifacts"].append({entry.path for entry in record.artifact.manifest.contents})
            elif kind == "exit":
                run["exit_code"] = record.exit.exit_code
        runs.append(run)
    return [run for run in runs if run["job_type"] == job_type]
