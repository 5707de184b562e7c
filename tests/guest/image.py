"""Builds the guest's kernel and initramfs from Debian's packages.

Packages are only downloaded and unpacked into the cache, so this needs no root and runs no maintainer script.
"""

import os
import platform
import re
import shutil
import subprocess
from pathlib import Path

from common import HERE, Failure, check, fingerprint, output, say

TOOLS = {"qemu-system-x86_64": "apt-get install qemu-system-x86", "apt-get": "Debian 12", "dpkg-deb": "Debian 12",
         "dotnet": "the .NET SDK"}
PACKAGES = ["busybox-static", "open-iscsi", "multipath-tools", "e2fsprogs", "udev", "sg3-utils", "sqlite3", "postgresql-15"]
# The smaller cloud kernel has no ALUA handler.
KERNEL = "linux-image-amd64"
MODULES = ["virtio_pci", "virtio_net", "crc32c_generic", "scsi_dh_alua", "sd_mod", "iscsi_tcp", "dm-service-time", "ext4"]
PROGRAMS = ["busybox", "iscsid", "iscsiadm", "multipath", "multipathd", "dmsetup", "udevadm", "mke2fs", "e2fsck",
            "resize2fs", "debugfs", "sg_inq", "sg_persist", "sg_rtpg", "sqlite3"]
# What those programs load at run time, and PostgreSQL, which finds its parts by their places.
EXTRAS = ["lib/multipath/libchecktur.so", "lib/multipath/libprio[acs]*.so", "lib/*/libgcc_s.so.1",
          "lib/udev/rules.d/*-dm*.rules", "lib/udev/rules.d/55-scsi-sg3_id.rules", "lib/udev/rules.d/60-multipath.rules",
          "etc/mke2fs.conf",
          *(f"usr/lib/postgresql/15/bin/{name}" for name in
            ["postgres", "initdb", "pg_ctl", "psql", "pgbench", "pg_amcheck", "pg_checksums"]),
          *(f"usr/lib/postgresql/15/lib/{name}.so" for name in ["amcheck", "dict_snowball", "plpgsql"]),
          *(f"usr/share/postgresql/15/{pattern}" for pattern in
            ["*.*", "extension/amcheck*", "extension/plpgsql*", "timezonesets/Default", "tsearch_data/*.stop"])]
LIBRARY_DIRS = ["lib/x86_64-linux-gnu", "usr/lib/x86_64-linux-gnu", "lib", "usr/lib"]


def require_tools():
    check(platform.machine() == "x86_64", "The guest is built on x86-64 only.")
    missing = [f"{tool} ({source})" for tool, source in TOOLS.items() if not shutil.which(tool)]
    check(not missing, f"This machine lacks {', '.join(missing)}.")


def apt(*arguments, cwd=None):
    try:
        return output(["apt-get", "-qq", *arguments], cwd=cwd)
    except Failure as failure:
        raise Failure(f"{failure}\nIf the package lists are old or missing, run `apt-get update` as root.") from None


def resolve(packages, *options):
    """The packages that apt would install for these."""
    return re.findall(r"^Inst (\S+)", apt("install", "--simulate", "--no-install-recommends", *options, *packages), re.M)


def unpack(packages, tree):
    debs = tree / "debs"
    debs.mkdir(parents=True)
    apt("download", *packages, cwd=debs)
    for deb in sorted(debs.iterdir()):
        output(["dpkg-deb", "-x", deb, tree])
    names = sorted(deb.name for deb in debs.iterdir())
    shutil.rmtree(debs)
    return names


def cached(folder, build):
    """Builds a folder under another name first, so that an interrupted build is never used."""
    if not folder.exists():
        partial = folder.with_name(f"{folder.name}.partial")
        shutil.rmtree(partial, ignore_errors=True)
        build(partial)
        partial.rename(folder)
    return folder


def debian_tree(cache):
    def build(tree):
        say(f"unpacking {KERNEL}, {', '.join(PACKAGES)} into the cache")
        kernel = re.search(r"Depends: (linux-image-\S+)", output(["apt-cache", "depends", KERNEL]))[1]
        # With an empty status, apt lists every dependency, whatever this machine has installed.
        names = unpack([kernel, *resolve(PACKAGES, "-o", "Dir::State::status=/dev/null")], tree)
        (tree / "packages.txt").write_text("\n".join(names) + "\n")

    return cached(cache / f"debian-{fingerprint(KERNEL, *PACKAGES)}", build)


def program(tree, name):
    for folder in ["sbin", "bin", "usr/sbin", "usr/bin"]:
        if (tree / folder / name).is_file():
            return tree / folder / name
    raise Failure(f"No package in {tree} has the program {name}.")


def libraries_of(tree, file):
    search = ":".join(str(tree / folder) for folder in LIBRARY_DIRS)
    listing = subprocess.run([tree / "lib/x86_64-linux-gnu/ld-linux-x86-64.so.2", "--inhibit-rpath", "", "--library-path",
                              search, "--list", file], capture_output=True, text=True, check=False).stdout
    return [Path(path) for path in re.findall(r"^\s*lib\S+ => (/.*) \(0x", listing, re.M)]


def modules_in_order(tree):
    """The wanted modules, each after those that it depends on."""
    files = {file.stem.replace("-", "_"): file for file in tree.glob("lib/modules/*/kernel/**/*.ko")}
    ordered = []

    def visit(name):
        file = files.get(name.replace("-", "_"))
        if file is None:
            raise Failure(f"The kernel has no uncompressed module {name}. This needs Debian 12's packages.")
        if file not in ordered:
            for needed in filter(None, re.search(rb"\0depends=([^\0]*)", file.read_bytes())[1].decode().split(",")):
                visit(needed)
            ordered.append(file)

    for module in MODULES:
        visit(module)
    return ordered


def assemble(tree, root):
    def copy(source, target):
        (root / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, root / target)

    shutil.copytree(HERE / "rootfs", root)
    files = {program(tree, name): f"bin/{name}" for name in PROGRAMS}
    files |= {file: str(file.relative_to(tree)).removeprefix("usr/") for pattern in EXTRAS for file in tree.glob(pattern)}
    for file, target in files.items():
        copy(file, target)
    for library in {library for file in files for library in libraries_of(tree, file)}:
        copy(library, f"lib/{library.name}")
    copy(tree / "lib/x86_64-linux-gnu/ld-linux-x86-64.so.2", "lib64/ld-linux-x86-64.so.2")
    for index, module in enumerate(modules_in_order(tree)):
        copy(module, f"modules/{index:02}-{module.name}")
    for link, target in [("sbin", "bin"), ("usr", "."), ("bin/sh", "busybox"), ("bin/systemd-udevd", "udevadm")]:
        os.symlink(target, root / link)
    # PostgreSQL does not run as root, and the umask here may be strict.
    output(["chmod", "-R", "a+rX", root])


def guest_image(cache):
    """Returns the kernel, the initramfs, and a busybox that also runs on this machine."""
    tree = debian_tree(cache)
    busybox = program(tree, "busybox")

    def build(folder):
        say("assembling the initramfs")
        for old in cache.glob("image-*"):
            shutil.rmtree(old)
        root = folder / "root"
        assemble(tree, root)
        names = "".join(f"{path.relative_to(root)}\n" for path in sorted(root.rglob("*")))
        with open(folder / "initramfs", "wb") as archive:
            subprocess.run([busybox, "cpio", "-o", "-H", "newc", "-R", "0:0"], input=names.encode(), stdout=archive,
                           cwd=root, check=True)
        shutil.rmtree(root)

    sources = [Path(__file__), *sorted(path for path in (HERE / "rootfs").rglob("*") if path.is_file())]
    folder = cached(cache / f"image-{fingerprint(*(path.read_text() for path in sources))}", build)
    return next(tree.glob("boot/vmlinuz-*")), folder / "initramfs", busybox
