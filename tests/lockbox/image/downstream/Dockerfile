ARG LOCKBOX
FROM ${LOCKBOX}

ENV LOCKBOX_USER=myapp \
    APP_MODE="it's \"on\" #1" \
    PATH=/opt/tool/bin:$PATH \
    LD_LIBRARY_PATH=/opt/tool/lib \
    NODE_OPTIONS="--require=/work/preload.cjs" \
    XDG_CACHE_HOME=/work/.cache
RUN mkdir -m 777 /jobs && mkdir /models && echo weights >/models/small
COPY --chmod=755 tool.py /opt/tool/bin/tool
COPY allowed.json /etc/lockbox/allowed.json
RUN cd /etc/lockbox/entrypoint.d \
    && for name in 20-b 10-a 9-c off; do \
         printf '#!/bin/sh\necho %s $(id -u) $(id -u myapp) >>/jobs/hooks\n' $name >$name.sh; done \
    && echo 'echo FROM_HOOK=yes >>/etc/environment' >>10-a.sh \
    && chmod +x [0-9]*.sh
