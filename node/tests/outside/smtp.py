"""An SMTP server that needs STARTTLS and a password, and appends each mail to a file as a line of JSON."""

import email
import email.policy
import json
import signal
import ssl
import sys

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

port, folder = int(sys.argv[1]), sys.argv[2]


class Handler:
    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        mail = {
            "to": envelope.rcpt_tos,
            "isEncrypted": session.ssl is not None,
            "subject": message["subject"],
            "replyTo": message["reply-to"],
            "text": message.get_body(["plain"]).get_content(),
            "html": message.get_body(["html"]).get_content(),
        }
        with open(f"{folder}/mail.jsonl", "a") as file:
            print(json.dumps(mail), file=file)
        return "250 OK"


def check(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (b"node", b"smtp secret"), handled=False)


tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain(f"{folder}/certificate.pem", f"{folder}/key.pem")
options = {"tls_context": tls, "require_starttls": True, "auth_required": True, "authenticator": check}
Controller(Handler(), hostname="127.0.0.1", port=port, server_hostname="localhost", ready_timeout=60, **options).start()
print("listening", flush=True)
signal.pause()
