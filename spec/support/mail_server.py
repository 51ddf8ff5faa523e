"""A mail server on loopback. Prints its port, then each login and mail as a line of JSON.

With the argument "tls" it offers STARTTLS, from ca.pem and key.pem. It takes a login without TLS
too, so that only the client can keep a password from being sent in the clear.
"""
import asyncio
import email
import email.policy
import json
import ssl
import sys

from aiosmtpd.smtp import SMTP, AuthResult


class Handler:
    greylisted = False

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 no such user"
        if address.startswith("grey@") and not self.greylisted:
            self.greylisted = True
            return "450 later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        seen = {"to": envelope.rcpt_tos, "subject": mail["Subject"], "headers": mail.keys(),
                "body": mail.get_content(), "tls": bool(session.ssl)}
        print("MAIL", json.dumps(seen), flush=True)
        return "250 OK"


def log_in(server, session, envelope, mechanism, login):
    print("LOGIN", flush=True)
    return AuthResult(success=(login.login, login.password) == (b"screens", b"s3cret"), handled=False)


async def main():
    context, handler = None, Handler()
    if "tls" in sys.argv:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain("ca.pem", "key.pem")
    server = await asyncio.get_running_loop().create_server(
        lambda: SMTP(handler, hostname="relay.example", tls_context=context, authenticator=log_in,
                     auth_require_tls=False), "127.0.0.1", 0)
    print("PORT", server.sockets[0].getsockname()[1], "ready", flush=True)
    await server.serve_forever()


asyncio.run(main())
