# docker build --target lockbox -t lockbox .    the base for SSH tool containers
# docker build -t shop .                        the example shop

ARG BASE_IMAGE=debian:trixie-slim
ARG DENO_IMAGE=denoland/deno:bin-2.9.6

FROM ${DENO_IMAGE} AS deno
# Given a stage with no step, buildah 1.28 deletes its base image after the build.
WORKDIR /

FROM ${BASE_IMAGE} AS lockbox-code
WORKDIR /opt/lockbox
COPY --from=deno /deno deno
COPY deno.json deno.lock package.jso[n] mod.ts ./
COPY src src
COPY lockbox lockbox
# The tests of ssh2 hold private keys, which image scanners report.
RUN ./deno run -A --frozen lockbox/image/trim.ts lockbox/image/login.ts \
    && DENO_DIR=/opt/lockbox/cache ./deno cache lockbox/image/login.ts \
    && rm -rf cache/npm/*/ssh2/*/test \
    && chmod -R u=rwX,go=rX .

FROM ${BASE_IMAGE} AS lockbox
ARG LOCKBOX_UID=1000
ARG LOCKBOX_GID=1000
ENV DEBIAN_FRONTEND=noninteractive \
    LOCKBOX_USER=lockbox \
    LOCKBOX_PLAIN_ENTRIES=trusted \
    LOCKBOX_AUDIT_LOG=/run/lockbox/audit
# Python is for downstream tools, which expect it. The log-in shell is sh, which unlike bash reads
# no start-up file from the home folder. The installer's ROCm overlay names the group render.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates openssh-server python3 \
    && rm -rf /var/lib/apt/lists/* /etc/ssh/ssh_host_* \
    && if getent passwd ubuntu; then userdel --remove ubuntu; fi \
    && groupadd --non-unique --gid "$LOCKBOX_GID" lockbox \
    && useradd --non-unique --uid "$LOCKBOX_UID" --gid lockbox --no-log-init \
         --create-home --shell /bin/sh --password '*' lockbox \
    && groupadd --force --system render \
    && install -d -o lockbox -g lockbox /work \
    && mkdir -p /etc/lockbox/entrypoint.d /etc/lockbox/host_keys \
    && echo lockbox >/etc/lockbox/user \
    && echo '{}' >/etc/lockbox/allowed.json \
    && touch /etc/lockbox/authorized_keys
COPY --from=lockbox-code /opt/lockbox /opt/lockbox
# Behind a published port or a tunnel all clients share one address, so a penalty would hit them all.
RUN cd /opt/lockbox/lockbox/image \
    && install entrypoint.sh /entrypoint.sh \
    && for name in lockbox lockbox-wrapper; do install $name.sh /usr/local/bin/$name; done \
    && for name in authorized-keys health try-login; do \
         install -D $name.sh /usr/local/lib/lockbox/$name; done \
    && install -m 644 sshd_config /etc/ssh/sshd_config \
    && if sshd -G | grep -q ^persourcepenalties; then \
         echo 'PerSourcePenalties no' >>/etc/ssh/sshd_config; fi
EXPOSE 22
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s CMD ["/usr/local/lib/lockbox/health"]
ENTRYPOINT ["/entrypoint.sh"]
CMD ["/usr/sbin/sshd", "-D", "-e"]

FROM ${BASE_IMAGE} AS shop-code
WORKDIR /app
COPY --from=deno /deno /usr/local/bin/deno
COPY deno.json deno.lock package.json mod.ts ./
COPY src src
COPY lockbox lockbox
COPY examples/shop examples/shop
RUN deno run -A --frozen lockbox/image/trim.ts examples/shop/main.ts \
    && DENO_DIR=/app/cache deno cache examples/shop/main.ts \
    && chmod -R u=rwX,go=rX .

FROM ${BASE_IMAGE} AS shop
RUN useradd --uid 10001 --user-group --no-log-init --shell /usr/sbin/nologin shop \
    && install -d -o shop -g shop /data
COPY --from=deno /deno /usr/local/bin/deno
COPY --from=shop-code /app /app
WORKDIR /app
ENV DENO_DIR=/app/cache \
    DENO_NO_UPDATE_CHECK=1 \
    HOST=0.0.0.0 \
    PORT=8080 \
    SHOP_DB=/data/shop.db
USER 10001:10001
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["env", "NO_PROXY=127.0.0.1", "deno", "eval", "--no-config", \
       "Deno.exit((await fetch('http://127.0.0.1:2223/healthz')).ok ? 0 : 1)"]
ENTRYPOINT ["deno", "run", "--cached-only", "--no-prompt", "--allow-env", "--allow-net", \
            "--allow-read", "--allow-sys", "--allow-write=/data", "examples/shop/main.ts"]
