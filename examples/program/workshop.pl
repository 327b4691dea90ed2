#!/usr/bin/env perl
# A workshop whose machines break down and wait for a small repair crew.
#
#     perl workshop.pl --life 80 --repair 5 --crew 2 --seed 1
#
# It knows nothing of simreg: it reads options, and prints a log line and its result.
use strict;
use warnings;
use Getopt::Long;

my %option = (machines => 10, life => 80, repair => 5, crew => 1, hours => 20_000, warmup => 500, seed => 1);
GetOptions(\%option, qw(machines=i life=f repair=f crew=i hours=f warmup=f seed=i)) or exit 2;
die "The crew must have at least one member.\n" if $option{crew} < 1;
srand $option{seed};

sub exponential { my ($mean) = @_; return -$mean * log(1 - rand) }

my @calendar;    # [time, event], the earliest first
sub schedule { my @entry = @_; @calendar = sort { $a->[0] <=> $b->[0] } @calendar, \@entry }

schedule(exponential($option{life}), 'breakdown') for 1 .. $option{machines};
my ($now, $broken, $hours_lost) = (0, 0, 0);
my $end = $option{warmup} + $option{hours};

while ($now < $end) {
    my ($time, $event) = @{ shift @calendar };
    $time = $end if $time > $end;
    my $counted_from = $now > $option{warmup} ? $now : $option{warmup};
    $hours_lost += $broken * ($time - $counted_from) if $time > $counted_from;
    $now = $time;

    if ($event eq 'breakdown') {
        $broken++;
        schedule($now + exponential($option{repair}), 'repaired') if $broken <= $option{crew};
    }
    else {
        $broken--;
        schedule($now + exponential($option{life}), 'breakdown');
        schedule($now + exponential($option{repair}), 'repaired') if $broken >= $option{crew};
    }
}

print "Simulated $option{machines} machines for $option{hours} hours.\n";
printf "machines_down=%.8g\n", $hours_lost / $option{hours};
