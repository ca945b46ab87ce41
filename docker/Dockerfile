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
# The cache is open to any --user, so that another kind of processor can add its own code.
ENV NUMBA_CACHE_DIR=/opt/cache
RUN pip install --no-cache-dir --no-deps --no-build-isolation . && pip check \
    && gpucomm compile && chmod -R a+rwX /opt/cache

# So that it also runs with --user, whose home may not exist.
ENV HOME=/tmp RESULTS=/results
ENTRYPOINT ["/opt/gpucomm/docker/run"]
