# From the repository's root: docker build -f deploy/Dockerfile -t margin-engine .
FROM python:3.11.13-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY schemas schemas
COPY engine engine
COPY consumers consumers
COPY desk desk
RUN python -m venv /opt/margin \
    && /opt/margin/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11.13-slim-bookworm
RUN useradd --uid 10001 --create-home --home-dir /var/lib/margin --shell /usr/sbin/nologin margin \
    && install --directory --owner margin /var/cache/margin
COPY --from=build /opt/margin /opt/margin
ENV PATH=/opt/margin/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/cache/margin
USER 10001
WORKDIR /var/lib/margin
# The kernels are compiled for the builder's processor. On another kind, the first start compiles them again.
RUN python -c "import consumers.service, engine; engine.warm_up()"
EXPOSE 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as http; http.urlopen('http://127.0.0.1:9464/healthz', timeout=4)"]
ENTRYPOINT ["margin"]
CMD ["run"]
