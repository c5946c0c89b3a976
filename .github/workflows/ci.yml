name: CI

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 24 }
      - run: rustup toolchain install 1.95.0 --profile minimal --component clippy,rustfmt
      - run: rustup default 1.95.0
      - run: npm ci --ignore-scripts
      # The tests of the outbound lists listen on several loopback addresses, and macOS has only one by default.
      - if: runner.os == 'macOS'
        run: for last in 2 3 4 5 6 7 8 9; do sudo ifconfig lo0 alias "127.0.0.$last"; done
      - run: npm run lint:rust
      - run: npm run test:full

  release:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 24 }
      - run: rustup toolchain install 1.95.0 --profile minimal
      - run: rustup default 1.95.0
      - run: npm run release
      - uses: actions/upload-artifact@v4
        with: { name: dist, path: dist/ }

  # Tests the released tarball on the real systems, without installing Rust.
  tarball:
    needs: release
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
        node: [22, 24, 26]
    runs-on: ${{ matrix.os }}
    defaults:
      run: { shell: bash }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: '${{ matrix.node }}' }
      - uses: actions/download-artifact@v4
        with: { name: dist, path: dist }
      - run: tar -xzf dist/*.tgz -C dist
      - run: node --test test/platforms/portable.test.js test/platforms/ignored-case.test.js test/platforms/windows.test.js
        env: { TESTED_PACKAGE: dist/package }

  containers:
    needs: release
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm]
        image: ['node:24-alpine', 'node:22-bullseye']
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with: { name: dist, path: dist }
      - run: tar -xzf dist/*.tgz -C dist
      - run: >
          docker run --rm -v "$PWD:/repo" -w /repo -e TESTED_PACKAGE=dist/package ${{ matrix.image }}
          node --test test/platforms/portable.test.js
