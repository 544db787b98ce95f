# The static binary and nothing else, so no image is pulled. `make image` builds both.
# docs/containers.md says how to run it.
FROM scratch
COPY bin/ngaplb /ngaplb
# By `container` ngaplb knows that its root directory does not last.
ENV PATH=/ container=oci
# This makes the directory, which the demo needs.
WORKDIR /tmp
ENTRYPOINT ["/ngaplb"]
CMD ["run"]
