FROM gcr.io/oss-fuzz-base/base-builder
RUN apt-get update && apt-get install -y zlib1g-dev zip
COPY . $SRC/memctx
WORKDIR $SRC/memctx
COPY .clusterfuzzlite/build.sh $SRC/
