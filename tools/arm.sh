#!/usr/bin/env bash
# Builds .arm/python: Debian's arm64 Python under qemu, with the aarch64 wheels. It needs apt, but not root.
set -euo pipefail
cd "$(dirname "$0")/.."
here=$PWD/.arm

unpack() {  # an architecture's packages, with all that they need
    local state=$here/apt-$1 architecture=$1
    shift
    mkdir -p "$state/lists/partial" "$state/archives/partial"
    touch "$state/status"
    local options=(-qq -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture" -o "Dir::State=$state"
        -o "Dir::State::status=$state/status" -o "Dir::Cache=$state" -o Debug::NoLocking=1 -o "APT::Sandbox::User=$(id -un)")
    apt-get "${options[@]}" update
    apt-get "${options[@]}" install --download-only --no-install-recommends --yes "$@"
    for package in "$state"/archives/*.deb; do dpkg-deb --extract "$package" "$here/$architecture"; done
    rm -r "$state"
}

host=$(dpkg --print-architecture)
unpack "$host" qemu-user-static
unpack arm64 python3 libstdc++6

cat > "$here/python" <<SCRIPT
#!/bin/sh
export PYTHONHOME="$here/arm64/usr" PYTHONPATH="$PWD:$here/site"
exec "$here/$host/usr/bin/qemu-aarch64-static" -cpu neoverse-n1 -L "$here/arm64" -0 "$here/python" "$here/arm64/usr/bin/python3" "\$@"
SCRIPT
chmod +x "$here/python"

version=$("$here/python" -c 'import sys; print(*sys.version_info[:2], sep=".")')
mapfile -t needed < <(.venv/bin/python -m tools.requirements)
.venv/bin/pip install --quiet --upgrade --target "$here/site" --python-version "$version" --only-binary :all: \
    --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 "${needed[@]}" pytest pytest-xdist hypothesis
touch "$here/.installed"
