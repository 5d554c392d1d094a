# From the repository's root: docker build -f deploy/Dockerfile -t blockdbd .
FROM python:3.11-slim

# rasterio's wheel links to the system's expat, which the slim image lacks.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY blockdbd /src/blockdbd
RUN pip install --no-cache-dir /src

ENV HOME=/tmp NUMBA_CACHE_DIR=/var/cache/blockdbd
RUN useradd --uid 10001 --no-create-home blockdbd \
    && install -d -o 10001 -m 777 "$NUMBA_CACHE_DIR" /data
USER 10001

# Compile the kernels once, not in every job. Another kind of processor compiles its own,
# perhaps under another user id, so the cache stays writable for all.
RUN blockdbd demo -o /tmp/warm \
    && blockdbd design /tmp/warm/simulated_forest.tif -n 100 --method tactical -o /tmp/warm/t.zarr \
    && rm -rf /tmp/warm && chmod -R a+rwX "$NUMBA_CACHE_DIR"

WORKDIR /data
CMD ["blockdbd", "--help"]
