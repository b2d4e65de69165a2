"""dstack's guest agent and a collateral server, on one loopback port."""

import hmac
import json
import os
import threading
from hashlib import sha256, sha384
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

import dcap_qvl
from dstack_sdk.dstack_client import replay_rtmr
from tdx_platform import TdxPlatform

from tarnd.tee.dstack import DstackProvider, DstackSettings

RUNTIME_EVENT = 0x08000001


def log_entry(name, payload):
    digest = sha384(RUNTIME_EVENT.to_bytes(4, "little") + f":{name}:".encode() + payload)
    return {
        "imr": 3,
        "event_type": RUNTIME_EVENT,
        "digest": digest.hexdigest(),
        "event": name,
        "event_payload": payload.hex(),
    }


class DstackStandIn:
    def __init__(self):
        self.platform = TdxPlatform()
        self.events = [
            ("system-preparing", b""),
            ("app-id", b"\xa1" * 20),
            ("compose-hash", sha256(b"a compose file").digest()),
            ("instance-id", os.urandom(20)),
            ("boot-mr-done", b""),
            ("key-provider", b'{"name":"kms","id":"3059aa"}'),
            ("system-ready", b""),
        ]
        self.overrides = {}
        """The status and body to answer with instead, by the last part of the path."""
        self._kms_root = os.urandom(32)
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.stand_in = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def provider(self):
        return DstackProvider(DstackSettings(self.url, pccs_url=self.url))

    def verify_under_test_root(self, raw_quote, collateral, now_s):
        return dcap_qvl.verify_with_root_ca(raw_quote, collateral, self.platform.root_der, now_s)

    def set_event(self, name, payload):
        self.events = list((dict(self.events) | {name: payload}).items())

    def answer_agent(self, method, request):
        if method == "GetKey":
            # As in dstack's KMS, the app's id decides the keys and its code does not.
            context = dict(self.events)["app-id"] + request["path"].encode()
            key = hmac.digest(self._kms_root, context, "sha256")
            return json.dumps({"key": key.hex(), "signature_chain": []})
        assert method == "GetQuote"
        log = [log_entry(*event) for event in self.events]
        rtmr3 = bytes.fromhex(replay_rtmr([entry["digest"] for entry in log]))
        firmware = log_entry("", b"\x01") | {"imr": 0, "event_type": 0x8000000B}
        signed = self.platform.quote(rtmr3, bytes.fromhex(request["report_data"]))
        return json.dumps({"quote": signed.hex(), "event_log": json.dumps([firmware, *log])})

    def answer_pccs(self, resource):
        collateral = self.platform.collateral()

        def signed(key, name):
            signature = collateral[f"{name}_signature"]
            return f'{{"{key}":{collateral[name]},"signature":"{signature}"}}'.encode()

        body = {
            "pckcrl": bytes.fromhex(collateral["pck_crl"]),
            "rootcacrl": collateral["root_ca_crl"].encode(),
            "tcb": signed("tcbInfo", "tcb_info"),
            "identity": signed("enclaveIdentity", "qe_identity"),
        }[resource]
        return body, {
            "SGX-PCK-CRL-Issuer-Chain": quote(collateral["pck_crl_issuer_chain"]),
            "TCB-Info-Issuer-Chain": quote(collateral["tcb_info_issuer_chain"]),
            "SGX-Enclave-Identity-Issuer-Chain": quote(collateral["qe_identity_issuer_chain"]),
        }


class Handler(BaseHTTPRequestHandler):
    @property
    def resource(self):
        return self.path.partition("?")[0].rpartition("/")[2]

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.reply(self.server.stand_in.answer_agent(self.resource, request).encode(), {})

    def do_GET(self):
        self.reply(*self.server.stand_in.answer_pccs(self.resource))

    def reply(self, body, headers):
        status, body = self.server.stand_in.overrides.get(self.resource, (200, body))
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
