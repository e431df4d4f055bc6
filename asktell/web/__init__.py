"""The live page of a study, behind `asktell web`. All of it is private: see docs/web.md."""
