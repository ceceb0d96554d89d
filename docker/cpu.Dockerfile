# docker build -f docker/cpu.Dockerfile -t gpusketch .
FROM python:3.12-bookworm AS build
COPY . /src
RUN bash /src/docker/install.sh /src /opt/gpusketch distributed

FROM python:3.12-slim-bookworm
COPY --from=build /opt/gpusketch /opt/gpusketch
RUN useradd --create-home --uid 1000 sketcher
USER 1000
ENV PATH=/opt/gpusketch/bin:$PATH
WORKDIR /home/sketcher
ENTRYPOINT ["gpusketch"]
CMD ["--help"]
