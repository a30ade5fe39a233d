FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/pspr && /opt/pspr/bin/pip install --no-cache-dir /source

FROM python:3.13-slim
COPY --from=build /opt/pspr /opt/pspr
ENV PATH=/opt/pspr/bin:$PATH
RUN useradd --create-home --uid 1000 pspr && install -d -o pspr -g pspr /data /workspace
USER pspr
WORKDIR /home/pspr
VOLUME ["/data", "/workspace"]
EXPOSE 5006
HEALTHCHECK --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 5006); c.request('GET', '/health'); exit(c.getresponse().status != 200)"]
# Arguments after the image's name are further flags, such as --prefix.
ENTRYPOINT ["pspr", "serve", "--address", "0.0.0.0", "--no-browser", "--data", "/data", "--workspace", "/workspace"]
