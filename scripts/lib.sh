# Shared by the scripts in this folder: finding the checkout, installing packages, building.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# shellcheck disable=SC2034 # used by the scripts
BUILD_PACKAGES=(gcc libc6-dev make cmake pkg-config lua5.4 liblua5.4-dev libuv1-dev libserialport-dev
    libical-dev libcsv-dev libmicrohttpd-dev libsqlite3-dev libmosquitto-dev libgnutls28-dev libcurl4-openssl-dev libedit-dev
    lua-argparse lua-dkjson tzdata)

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the Debian packages that are missing.
need() {
    local package missing=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu; going on as if it had: $*" >&2
        return
    fi
    for package in "$@"; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing as root with apt-get: ${missing[*]}" >&2
    as_root apt-get update -qq >&2
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Whether apt has the package under that name. Ubuntu has Chromium only as a snap.
offered() {
    [[ $(LC_ALL=C apt-cache policy "$1" 2>/dev/null) == *'Candidate: '[0-9]* ]]
}

# Prints the Debian mirror that this machine's apt uses.
debian_mirror() {
    # shellcheck disable=SC2016 # apt's own placeholder
    local ask=(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian')
    [ -n "$("${ask[@]}")" ] || as_root apt-get update -qq >&2
    "${ask[@]}" | sed -n 1p | grep . || { echo "This needs Debian: apt knows no Debian mirror" >&2 && return 1; }
}

PATH=$PATH:/usr/sbin:$PWD/build/tools/bin

# unpack PACKAGE PROGRAM...: puts programs on the PATH without installing their package, which would start a service.
# The package goes into build/tools, with whatever it depends on that the machine lacks.
unpack() {
    local package=$1 folder=build/tools/unpacked/$1 file program libraries
    shift
    if hash "$@" 2>/dev/null; then
        return
    elif ! command -v apt-get >/dev/null; then
        echo "This is not Debian or Ubuntu; going on as if it had: $*" >&2
        return
    fi
    echo "Unpacking $package into build/tools" >&2
    rm -rf "$folder"
    mkdir -p "$folder" build/tools/bin
    if ! download "$package" "$folder" 2>/dev/null; then # apt's lists may be old, or missing
        as_root apt-get update -qq >&2
        download "$package" "$folder"
    fi
    for file in "$folder"/*.deb; do
        dpkg-deb -x "$file" "$folder"
        rm "$file"
    done
    # shellcheck disable=SC2016 # for the wrapper, which finds them wherever the checkout moves
    libraries=$(find "$folder" -name '*.so*' -printf '$root/%P\n' | sed 's|/[^/]*$||' | sort -u | paste -sd :)
    for program in "$@"; do
        file=$(find "$folder" -type f -path "*bin/$program" -printf %P -quit)
        cat >"build/tools/bin/$program" <<WRAPPER
#!/bin/sh
root=\${0%/*}/../unpacked/$package
export LD_LIBRARY_PATH="$libraries" GENSIO_LIBRARY_PATH="$libraries" # the second for ser2net's plugins
export SYSTEMD_UNIT_PATH="\$root/lib/systemd/system:\$root/usr/lib/systemd/system:" # for systemd-analyze
exec "\$root/${file:?$package has no $program}" "\$@"
WRAPPER
        chmod +x "build/tools/bin/$program"
    done
}

# download PACKAGE FOLDER: the files that installing it would fetch.
download() {
    local plan lacking
    plan=$(LC_ALL=C apt-get install --simulate --no-install-recommends "$1") || return
    mapfile -t lacking < <(awk '$1 == "Inst" { print $2 }' <<<"$plan")
    (cd "$2" && apt-get download -qq "$1" "${lacking[@]}")
}

# total LOG: adds up the test programs' summaries. Fails if a test failed, or none ran.
total() {
    awk '/^[a-z]+: [0-9]+ passed, [0-9]+ failed$/ { passed += $2; failed += $4 }
         END { print passed + 0 " passed, " failed + 0 " failed"; exit failed > 0 || passed == 0 }' "$1"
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
