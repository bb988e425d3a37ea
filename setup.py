"""For colcon and pip alike. The version and the description are package.xml's."""

import sys
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

sys.path.insert(0, str(Path(__file__).parent))
from fot_tracker.compiling.extensions import BuildCore, extensions  # noqa: E402

NAME = "fot_tracker"
manifest = ElementTree.parse("package.xml")

setup(
    name=NAME,
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.css", "*.pyx", "*.pxd"]},
    ext_modules=extensions(),
    cmdclass={"build_ext": BuildCore},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", sorted(map(str, Path("launch").glob("*.launch.py")))),
        (f"share/{NAME}/config", sorted(map(str, Path("config").iterdir()))),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "pyproj>=3.3",
        "PyYAML>=5.4",
        "python-dateutil>=2.8",
        "tqdm>=4.57",
    ],
    extras_require={
        "bags": ["rosbags>=0.11.9"],
        "batch": ["distributed>=2024.1"],
        "nmea": ["pynmea2>=1.18", "pyais>=2.5"],
        "report": ["matplotlib>=3.5"],
        "test": ["pytest"],
    },
    entry_points={
        "console_scripts": [
            "fot-tracker = fot_tracker.cli:main",
            "tracker_node = fot_tracker.cli:node_main",
            "simulated_sensors = fot_tracker.ros.simulator:main",
        ]
    },
)
