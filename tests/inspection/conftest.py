"""Fixtures for the tests of measured parts."""

import pytest

import tolopt


@pytest.fixture
def study(tmp_path):
    def run(text, **options):
        (tmp_path / "parts.csv").write_text(text.replace(" | ", "\n") + "\n", "utf-8")
        return tolopt.capability(tmp_path / "parts.csv", **options)

    return run
