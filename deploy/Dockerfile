# From the project's root: docker build -f deploy/Dockerfile -t railadvisor .
FROM python:3.12-slim

# osmium's wheels link to the system's XML parser, which the slim image lacks.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --create-home --uid 10001 advisor && install -d -o advisor /opt/advisor /state
USER advisor
ENV PATH=/opt/advisor/bin:$PATH PIP_NO_CACHE_DIR=1 XDG_CACHE_HOME=/tmp/cache
# Without this, kernels that were compiled on another kind of processor are compiled again.
ENV NUMBA_CPU_NAME=generic

COPY deploy/requirements.txt /src/
RUN python -m venv /opt/advisor && pip install --require-hashes -r /src/requirements.txt
COPY --chown=advisor pyproject.toml README.md /home/advisor/src/
COPY --chown=advisor advisor /home/advisor/src/advisor
COPY --chown=advisor offline /home/advisor/src/offline
# The demo compiles the kernels, which would otherwise take a minute of every start. The image may
# be run as any user, and numba reads its cache only where it could also write.
RUN pip install --no-deps /home/advisor/src \
    && advisor demo merge --duration 30 --no-browser --json \
    && advisor delays merge --json > /dev/null \
    && find /opt/advisor -name '*.nbi' -printf '%h\n' | sort -u | xargs chmod 1777 \
    && rm -rf /tmp/cache

WORKDIR /state
ENTRYPOINT ["advisor"]
CMD ["--help"]
