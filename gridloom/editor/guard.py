"""Lets through only the requests of the page that this launch opened."""

import secrets
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

# The plot library styles its own elements, so inline styles stay allowed. Inline scripts do not.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' blob: data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    ("Content-Security-Policy", _POLICY),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("Referrer-Policy", "same-origin"),
    ("X-Content-Type-Options", "nosniff"),
]


class Guard:
    """Serves `application` under /<token>/. A cookie would also go to every other port of this machine."""

    def __init__(self, application: WSGIApplication) -> None:
        self._application = application
        self.token = secrets.token_urlsafe(24)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        token, _, rest = environ.get("PATH_INFO", "").removeprefix("/").partition("/")
        if refusal := self._refusal(environ, token):
            start_response("403 Forbidden", [("Content-Type", "text/plain; charset=utf-8"), *_HEADERS])
            return [refusal.encode()]
        if environ["PATH_INFO"] == f"/{token}":  # the page's links are relative
            start_response("308 Permanent Redirect", [("Location", f"/{self.token}/"), *_HEADERS])
            return [b""]
        return self._application(
            environ | {"SCRIPT_NAME": f"/{token}", "PATH_INFO": f"/{rest}"},
            lambda status, headers, error=None: start_response(status, headers + _HEADERS, error),
        )

    def _refusal(self, environ: WSGIEnvironment, token: str) -> str | None:
        host, port = environ.get("HTTP_HOST"), environ["SERVER_PORT"]
        if host not in (f"127.0.0.1:{port}", f"localhost:{port}"):
            return "Wrong Host. Open the address that gridloom printed."
        if environ.get("HTTP_ORIGIN", f"http://{host}") != f"http://{host}":
            return "Wrong Origin. Only the editor's own page may call this server."
        if not secrets.compare_digest(token.encode(errors="replace"), self.token.encode()):
            return "Wrong token. Each launch has its own: open the address that gridloom printed."
        return None
