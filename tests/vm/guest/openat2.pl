#!/usr/bin/perl
# openat2.pl FILE: makes FILE with mode 06755 by the one call whose mode a filter cannot read, and then gives it room as
# posix_fallocate does. Prints its mode after each.
use strict;

my ($path, $how) = ($ARGV[0], pack 'Q3', 0102, 06755, 0);
my $file = syscall 437, -100, $path, $how, length $how;
die "openat2: $!\n" if $file < 0;
printf '%o ', (stat $path)[2] & 07777;
syscall(285, $file, 0, 0, 4096) == 0 or die "fallocate: $!\n";
printf "%o\n", (stat $path)[2] & 07777;
