"""TLS contexts from the configuration. Certificates are verified unless that is turned off."""

import ssl

from mendwatch.config.service import ClientTls, ServerTls
from mendwatch.service.errors import ServiceError


def client_context(settings: ClientTls | None, key: str) -> ssl.SSLContext:
    settings = settings or ClientTls()
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError:
        raise ServiceError(f"{key}.ca_file does not hold a certificate in PEM form") from None
    if not settings.verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return _with_certificate(context, settings, key)


def server_context(settings: ServerTls, key: str) -> ssl.SSLContext:
    return _with_certificate(ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), settings, key)


def _with_certificate(
    context: ssl.SSLContext, settings: ClientTls | ServerTls, key: str
) -> ssl.SSLContext:
    try:
        if settings.cert_file:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError:
        raise ServiceError(
            f"{key}: cert_file and key_file must be a matching, unencrypted pair in PEM form"
        ) from None
    return context
