# `make dist` runs this from the unpacked tarball.
name: tenure
version: ${VERSION}
arch: ${ARCH}
section: web
maintainer: The Tenure project
description: Retention messages and subscription analytics for the App Store
depends: ["libc6 (>= ${LIBC})", libstdc++6, ca-certificates, adduser]
contents:
  - {src: tenure, dst: /usr/bin/tenure}
  - {src: deploy/tenure.service, dst: /lib/systemd/system/tenure.service}
  - {src: README.md, dst: /usr/share/doc/tenure/README.md}
  - {src: docs, dst: /usr/share/doc/tenure/docs, type: tree}
  - {src: deploy, dst: /usr/share/doc/tenure/deploy, type: tree}
scripts:
  postinstall: deploy/deb/postinstall
  preremove: deploy/deb/preremove
