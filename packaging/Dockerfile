# Untried: no container engine was at hand. From the repository's root:
#   docker build -f packaging/Dockerfile -t ngaplb .
#   docker run --network host --cap-add BPF --cap-add PERFMON --cap-add NET_ADMIN \
#     -v /sys/fs/bpf:/sys/fs/bpf -v /run/ngaplb:/run/ngaplb -v /etc/ngaplb:/etc/ngaplb:ro ngaplb
FROM golang:1.26 AS build
WORKDIR /src
COPY . .
RUN make build

FROM scratch
COPY --from=build /src/bin/ngaplb /ngaplb
ENTRYPOINT ["/ngaplb"]
CMD ["run"]
