# docker build -f docker/cuda.Dockerfile -t gpusketch-cuda .    then: docker run --gpus all gpusketch-cuda
# CUDA's libraries come as wheels, so the host needs only its driver and the NVIDIA Container Toolkit.
FROM python:3.12-bookworm AS build
ARG CUDA=13
COPY . /src
RUN bash /src/docker/install.sh /src /opt/gpusketch "dask-cuda${CUDA%13}"

FROM python:3.12-slim-bookworm
ENV NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,utility
# Compiled kernels are cached where any user can write, for runs with --user. Keep them with -v kernels:/kernels.
ENV CUPY_CACHE_DIR=/kernels PATH=/opt/gpusketch/bin:$PATH
COPY --from=build /opt/gpusketch /opt/gpusketch
RUN useradd --create-home --uid 1000 sketcher && install -d -m 1777 /kernels
VOLUME /kernels
USER 1000
WORKDIR /home/sketcher
ENTRYPOINT ["gpusketch"]
CMD ["doctor"]
