# Any image with Python 3.11 or later and its venv module will do as the base.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY src src
RUN python3 -m venv /opt/mendwatch \
 && /opt/mendwatch/bin/pip install --no-cache-dir -c constraints.txt '.[broker,cluster,xlsx]' \
 && /opt/mendwatch/bin/pip uninstall --yes pip setuptools \
 && find /opt/mendwatch -type d -name tests -prune -exec rm -r {} +

FROM ${BASE}
COPY --from=build /opt/mendwatch /opt/mendwatch
RUN mkdir /etc/mendwatch /var/lib/mendwatch && chown 9731:9731 /var/lib/mendwatch
ENV PATH=/opt/mendwatch/bin:/usr/local/bin:/usr/bin:/bin \
    MENDWATCH_STATE_DIR=/var/lib/mendwatch \
    MENDWATCH_HTTP__LISTEN=0.0.0.0:9731
USER 9731:9731
WORKDIR /var/lib/mendwatch
VOLUME /var/lib/mendwatch
EXPOSE 9731
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python3", "-c", \
    "from http.client import HTTPConnection; c = HTTPConnection('127.0.0.1:9731'); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["mendwatch"]
CMD ["run", "/etc/mendwatch/mendwatch.yaml"]
