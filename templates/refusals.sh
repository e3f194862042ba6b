# shellcheck shell=bash
# Part of the keeper.

collect_refusals() { :; }
