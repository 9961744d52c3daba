# From the repository's root: docker build --file deploy/container/Dockerfile --tag castplan:0.1.0 .

FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md /src/
COPY castplan /src/castplan
RUN python -m venv /opt/castplan \
    && /opt/castplan/bin/pip wheel --no-cache-dir --no-deps --wheel-dir /src/dist /src \
    && /opt/castplan/bin/pip install --no-cache-dir --constraint /src/constraints.txt /src/dist/*.whl
COPY deploy/container/with-kernels /opt/castplan/bin/
RUN NUMBA_CACHE_DIR=/opt/castplan/kernels /opt/castplan/bin/with-kernels /opt/castplan/bin/castplan compile \
    && chmod -R a+rX /opt/castplan/kernels

FROM python:3.11-slim
COPY --from=build /opt/castplan /opt/castplan
RUN install --directory --owner 10001 --group 10001 /var/lib/castplan
ENV PATH=/opt/castplan/bin:$PATH \
    CASTPLAN_LISTEN=0.0.0.0:8460 \
    CASTPLAN_DATA_DIR=/var/lib/castplan
USER 10001:10001
EXPOSE 8460
# The retries last as long as the default of --stuck-after.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s --retries=31 \
    CMD ["python", "-c", "import os, urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:%s/healthz' % os.environ['CASTPLAN_LISTEN'].rpartition(':')[2])"]
ENTRYPOINT ["with-kernels", "castplan"]
CMD ["run"]
