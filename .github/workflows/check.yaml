# Runs R CMD check on Linux, macOS and Windows, and on the oldest R that DESCRIPTION allows.
name: R CMD check

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    name: ${{ matrix.os }}, R ${{ matrix.r }}
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: ubuntu-latest, r: release, dependencies: '"all"'}
          - {os: macos-latest, r: release, dependencies: '"all"'}
          - {os: windows-latest, r: release, dependencies: '"all"'}
          # The current partner packages need a later R than this.
          - {os: ubuntu-latest, r: "4.1", dependencies: '"hard"'}
    env:
      MAKEFLAGS: -j2
      _R_CHECK_FORCE_SUGGESTS_: "false"
    steps:
      - uses: actions/checkout@v4
      - uses: r-lib/actions/setup-pandoc@v2
      - uses: r-lib/actions/setup-r@v2
        with:
          r-version: ${{ matrix.r }}
      - uses: r-lib/actions/setup-r-dependencies@v2
        with:
          dependencies: ${{ matrix.dependencies }}
          extra-packages: any::rcmdcheck, any::testthat, any::knitr, any::rmarkdown
      - uses: r-lib/actions/check-r-package@v2
