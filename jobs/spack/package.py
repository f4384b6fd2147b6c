"""A Spack recipe. It has not been tested; docs/cluster.md says how to use it."""

from spack.package import depends_on, variant, version

try:
    from spack_repo.builtin.build_systems.cmake import CMakePackage
except ImportError:  # before Spack 1.0
    from spack.package import CMakePackage


class Stiffbench(CMakePackage):
    """Compare single-step schemes on stiff ordinary differential equations."""

    has_code = True
    manual_download = True  # build from a checkout with `spack dev-build`

    version("1.1.0")

    variant("sbml", default=True, description="Read SBML models")

    depends_on("c", type="build")
    depends_on("cxx", type="build")
    depends_on("cmake@3.22:", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("mpi")
    depends_on("lapack")
    depends_on("petsc@3.18: +mpi +double ~complex +suite-sparse")
    depends_on("slepc@3.18:")
    depends_on("hdf5@1.10: +mpi +hl")
    depends_on("highway@1.0:")
    depends_on("fmt@9:")
    depends_on("xxhash@0.8:")
    depends_on("zlib-api")
    depends_on("cli11@2.1:", type="build")
    depends_on("eigen@3.3:", type="build")
    depends_on("cereal@1.3:", type="build")
    depends_on("tomlplusplus@3.3:", type="build")
    depends_on("sbml@5.18: +cpp +comp", when="+sbml")
    depends_on("libxml2", when="+sbml")

    def cmake_args(self) -> list[str]:
        return [self.define("STIFFBENCH_TESTS", False), self.define_from_variant("STIFFBENCH_SBML", "sbml")]
