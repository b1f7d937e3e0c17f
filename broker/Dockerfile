# Debian 12 stays with Mosquitto 2.0, the same as on Raspberry Pi OS 12. 2.1 deprecates the ACL file.
ARG DEBIAN_IMAGE=debian:12.11-slim
FROM ${DEBIAN_IMAGE}

RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends mosquitto mosquitto-clients \
    && rm -rf /var/lib/apt/lists/*

COPY broker/broker-announce broker/broker-health broker/broker-demo /usr/local/bin/
# A copy made on Windows may have CRLF line ends, with which no script starts.
RUN sed -i 's/\r$//' /usr/local/bin/broker-* && chmod 755 /usr/local/bin/broker-*

USER 1883:1883
WORKDIR /etc/peervolt
CMD ["/usr/sbin/mosquitto", "-c", "mosquitto.conf"]
