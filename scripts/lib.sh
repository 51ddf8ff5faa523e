# Shared by the scripts in this folder: finding the checkout, installing packages, building.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# shellcheck disable=SC2034 # used by the scripts
BUILD_PACKAGES=(gcc libc6-dev make cmake pkg-config lua5.4 liblua5.4-dev libuv1-dev libserialport-dev
    libical-dev libcsv-dev libmicrohttpd-dev libsqlite3-dev libmosquitto-dev libgnutls28-dev libcurl4-openssl-dev libedit-dev
    lua-argparse lua-dkjson tzdata)

# Installs those of the Debian packages that are missing.
need() {
    local package missing=() as_root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu; going on as if it had: $*" >&2
        return
    fi
    for package in "$@"; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" -eq 0 ] || as_root=(sudo)
    echo "Installing with ${as_root[*]:+sudo }apt-get: ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Whether apt has the package under that name. Ubuntu has Chromium only as a snap.
offered() {
    [[ $(LC_ALL=C apt-cache policy "$1" 2>/dev/null) == *'Candidate: '[0-9]* ]]
}

# build FOLDER [CMAKE_OPTION...]: quiet unless it fails.
build() {
    local folder=$1
    shift
    mkdir -p "$folder"
    echo "Building in $folder" >&2
    if ! { cmake -S . -B "$folder" "$@" && cmake --build "$folder" --parallel "$(nproc)"; } >"$folder/build.log" 2>&1; then
        cat "$folder/build.log" >&2
        return 1
    fi
}
