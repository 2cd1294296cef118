name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

env:
  DENO_VERSION: 2.9.6

jobs:
  suite:
    name: Suite, on ${{ matrix.std }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        std: [the stand-ins, JSR]
    # The suite installs Debian's packages as root, and builds images.
    container:
      image: node:22-bookworm
      options: --privileged --init --volume /root/.cache
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - if: matrix.std == 'JSR'
        run: npx -y "deno@$DENO_VERSION" task use-jsr && npx -y "deno@$DENO_VERSION" install
      - run: .ci/run

  executables:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: ${{ env.DENO_VERSION }}
      - run: deno task test tests/shipping/executable_test.ts
        env:
          TROUPE_TEST_EXECUTABLES: "1"

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [suite, executables]
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    permissions:
      contents: write
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: ${{ env.DENO_VERSION }}
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - name: Check that the tag is the version
        run: test "$GITHUB_REF_NAME" = "v$(deno run -A src/cli/main.ts --version)"
      - name: Compile
        run: |
          for target in {x86_64,aarch64}-{unknown-linux-gnu,apple-darwin}; do
            deno task compile troupe lockbox --target "$target"
          done
          deno task compile troupe --target x86_64-pc-windows-msvc
          cd build && sha256sum -- * >SHA256SUMS
      - name: Publish to npm
        run: |
          registry=$(npm config get registry)
          npm config set "${registry#https:}:_authToken=$NPM_TOKEN"
          npm publish --access public
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
      - name: Publish to JSR
        run: deno task use-jsr && deno install && deno publish --allow-dirty
      - name: Release the executables
        run: gh release create "$GITHUB_REF_NAME" --generate-notes build/*
        env:
          GH_TOKEN: ${{ github.token }}
