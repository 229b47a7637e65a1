"""The release number, read by the build and shown in reports."""

VERSION = "0.1.0"
