#!/bin/sh
# Tunes the `bursty` network for fifteen days, from exported files with the usual faults.
# Run it in an empty folder. It needs jq and perl.
netsim son init town.study --start alpha=0.8,p0_dbm=-86
spelt='"alpha=\(.alpha),p0_dbm=\(.p0_dbm)"'
mkdir inbox

for day in $(seq 15); do
    setting=$(netsim son suggest town.study --json | jq -r ".setting | $spelt")
    netsim son deploy town.study --at "$(printf 2025-01-%02dT00:00Z "$day")"

    lost=0; [ "$day" = 8 ] && lost=0.6                    # an outage takes 60% of the reports
    netsim run bursty --controller fixed --start "$setting" --periods 1 --day "$day" \
        --set timing.lost_share=$lost --pm-xml --no-score --no-report --out "day$day"
    cp "day$day"/pm/*.xml inbox

    [ "$day" = 3 ] && continue                            # this file is late, and comes with day 4's
    [ "$day" = 6 ] && cp day5/pm/*.xml inbox/again.xml    # day 5's file comes a second time
    [ "$day" -ge 11 ] &&                                  # from now on the KPI is in Mbit/s
        perl -pi -e 's{(?<=<measResults>)[\d.]+}{$&/1000}e' inbox/*
    netsim son step town.study inbox/*
    rm inbox/*
done

netsim son status town.study
# The true score of the recommended setting, which only a simulation knows:
best=$(netsim son status town.study --json | jq -r ".recommendation.setting | $spelt")
netsim run bursty --controller fixed --start "$best" --periods 1 --out final
