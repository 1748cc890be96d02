# shellcheck shell=bash
# Builds the Debian package from a copy of the sources, so that the checkout gains nothing outside build/.

# A later commit gives a higher version, so apt takes its package for an upgrade.
package_version() {
    local release commit
    release=$(sed -n "s/^  version: '\(.*\)',$/\1/p" meson.build)
    commit=$(TZ=UTC git log -1 --date=format-local:%Y%m%d.%H%M%S --format=+%cd.g%h 2>/dev/null) || true
    echo "$release$commit"
}

write_changelog() {
    cat <<END
xylem ($(package_version)) $(release_codename); urgency=medium

  * Build from the source tree.

 -- $(sed -n 's/^Maintainer: //p' deploy/debian/control)  $(git log -1 --format=%cD 2>/dev/null || date -R)
END
}

write_copyright() {
    cat <<END
Format: https://www.debian.org/doc/packaging-manuals/copyright-format/1.0/
Upstream-Name: xylem

Files: *
Copyright: $(sed -n 's/^Copyright (c) //p' LICENSE)
License: Expat
$(sed -n '/^Permission/,$ { s/^$/./; s/^/ /p }' LICENSE)
END
}

build_package() {
    local directory=$1 source=$1/source
    rm -rf "$directory"
    mkdir -p "$source"
    cp -r LICENSE README.md meson.build meson_options.txt common controlplane dataplane deploy docs drivers "$source"
    cp -r deploy/debian "$source"
    write_changelog >"$source/debian/changelog"
    write_copyright >"$source/debian/copyright"
    (cd "$source" && dpkg-buildpackage --build=binary --no-sign)
    rm -r "$source"
    echo "Install it with: sudo apt install $(realpath "$directory"/xylem_*.deb)"
}
