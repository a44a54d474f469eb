import os

# Tests run side by side on small matrices, where a BLAS thread pool only gets in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """ANDES writes its generated code on its first run, which workers must not do side by side."""
    from gridinertia.cases.andes import library

    if not hasattr(session.config, "workerinput") and library.installed() and library.first_run():
        with library.quietly() as andes:
            library.empty_system(andes)
