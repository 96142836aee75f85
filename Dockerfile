FROM python:3.11-slim AS build
RUN python -m venv /opt/karush
WORKDIR /source
COPY . .
RUN /opt/karush/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 karush \
    && install -d -o karush /data /var/cache/karush
COPY --from=build /opt/karush /opt/karush
ENV PATH=/opt/karush/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/karush \
    KARUSH_DATA_DIR=/data
USER karush
WORKDIR /home/karush
# The compiled kernels are only read from then on, so the file system may be read-only.
RUN python -c "import karush; karush.warm_up()"
EXPOSE 8000
CMD ["karush", "serve", "--host", "0.0.0.0"]
