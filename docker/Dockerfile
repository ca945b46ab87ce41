# Build from the repository's root:
#   docker build -f docker/Dockerfile -t gpucomm .
#   docker run --rm --gpus all -v "$PWD/results:/results" gpucomm
# CUDA's libraries and NVRTC come from the pinned wheels; the driver comes from the host.
FROM nvidia/cuda:13.0.1-base-ubuntu24.04

# Ubuntu removes superseded packages, so pinning these would break the build. g++ is for the emulator.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/venv
ENV PATH=/opt/venv/bin:$PATH

WORKDIR /opt/gpucomm
COPY docker/requirements.txt docker/
RUN pip install --no-cache-dir --no-deps -r docker/requirements.txt
COPY . .
# The tests run from the checkout, so that is where the machine code goes. Any --user can add to the cache.
ENV NUMBA_CACHE_DIR=/opt/cache
RUN pip install --no-cache-dir --no-deps --no-build-isolation . && pip check \
    && cp -r /opt/venv/lib/python3*/site-packages/gpucomm/_machine_code gpucomm/ \
    && mkdir -m a+rwx /opt/cache

# So that it also runs with --user, whose home may not exist.
ENV HOME=/tmp RESULTS=/results
ENTRYPOINT ["/opt/gpucomm/docker/run"]
