"""The live page of a study, behind `asktell web`. All private: see docs/guides/web.md."""
