"""Tables as people keep them. Each is read as its author meant, or asked about with that reading among the answers."""

import io
import json
import random
import shlex
from collections import Counter
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simstudy
from simstudy import InputError
from simstudy.data.observations import records_of
from tests.tables import INF, offered, options_of, readings, table, units, weibull_fit, weibull_loglik

PUMPS = (
    "Pump,Installed,Removed,Status / 4411,2015-03-02,2018-07-19,F / 4418,2015-06-11,2020-01-05,F / "
    "4502,2016-01-20,2021-12-31,S / 4530,2016-09-14,2019-02-27,F / 4611,2017-04-03,2021-12-31,S / "
    "4640,2017-11-29,2021-03-16,F"
)
LOSSES = 'Year,Loss / 2011,"$1,250" / 2012,"$18,400" / 2013,"$3,975" / 2014,$860 / 2015,"$42,100"'
DETECTS = "0.3,{0} / 0.7,{0} / 1.4,{0} / 2.2,{0} / 3.9,{0} / 8.5,{0} / 0.5,{1} / 0.5,{1} / 0.5,{1} / 1,{1} / 1,{1}"
QUIET = None


@pytest.mark.parametrize(
    ("text", "family", "flags", "answer", "expected"),
    [
        (LOSSES, "lognormal", "", "--column Loss", (8.528704, 1.503953)),
        (
            "Batch,Yield / 101,82.5% / 102,91% / 103,77.3% / 104,88.8% / 105,94.1%",
            *("normal", "", "--column Yield", (86.74, 6.060561)),
        ),
        (PUMPS, "weibull", "", QUIET, (2.809048, 1833.573)),
        (
            "start_year,end_year,failed / 1985,2003,1 / 1990,2012,1 / 1992,2020,0 / 1978,2009,1 / 2001,2020,0 / "
            "1988,2015,1 / 1995,2011,1 / 1999,2020,0",
            *("weibull", "", "--from start_year --to end_year", (4.950841, 27.23042)),
        ),
        ("Result,Qualifier / " + DETECTS.format("", "U"), "lognormal", "", QUIET, (-0.451943, 1.465659)),
        ("Lead,D_Lead / " + DETECTS.format(1, 0), "lognormal", "", QUIET, (-0.451943, 1.465659)),
        (
            "Pb,ok / " + DETECTS.format(1, 0),
            *("lognormal", "", "--event ok --failure 1 --censored left", (-0.451943, 1.465659)),
        ),
        ("640, 815, 990, 1,210, 1,475, 1,930, 2,480", "weibull", "--decimal .", QUIET, (2.433464, 1544.390)),
        (
            "No,failures,suspensions / 1,52,120 / 2,81,120 / 3,33,95 / 4,47,140 / 5,104,150",
            *("weibull", "", "--column failures --suspended suspensions", (1.563006, 153.6642)),
        ),
        (
            "lower,upper,event / 2,2,1 / 3,3,1 / 5,5,1 / 8,8,1 / 1,4,0 / 2,6,0 / 4,7,0 / 9,inf,0",
            *("weibull", "", QUIET, (1.890156, 5.788377)),
        ),
        ("x,tr / 2.1,5 / 3.4,6 / 1.2,4 / 4.4,9 / 2.9,3", "weibull", "", QUIET, (2.861635, 3.544538)),
        (
            "x,weight / 1.2,0.5 / 2.3,1.7 / 0.7,0.9 / 3.1,2.4 / 4.8,0.3 / 1.9,1.1",
            *("weibull", "", QUIET, (2.595440, 2.626304)),
        ),
        (
            "x,R / 0.24,0 / 0.81,0 / 1.05,3 / 1.42,0 / 2.66,3 / 4.71,0 / 6.38,0 / 7.52,5",
            *("weibull", "--column x", QUIET, (1.001846, 9.180261)),
        ),
    ],
)
def test_known_estimates(text, family, flags, answer, expected):
    data = readings(table(text), flags)[answer]
    assert list(simstudy.fit(data, family).params.values()) == pytest.approx(expected, rel=2e-6)


# The layout, the table, the user's flags, the answer if there is a question, and the units as `units` writes them.
LAYOUTS = {
    # Reliability
    "WeibullR": ("left,right,qty / 5,5,1 / 8,-1,3 / 0,4,2 / 4,9,1", "", QUIET, "5 8+*3 0..4*2 4..9"),
    "reliability, FR": ("failures,right censored / 52,120 / 81,95 / 33, / 47,", "", QUIET, "52 81 33 47 120+ 95+"),
    "reliability, FNRN": (
        "failures,number of failures,right censored,number of right censored / 10,2,50,5 / 20,1,60,3 / 35,4,,",
        *("", QUIET, "10*2 20 35*4 50+*5 60+*3"),
    ),
    "SAS, several units to a line": (
        "450 0 460 1 1150 0 / 1600 0 1660 1 1850 1 / 2070 0 2080 1",
        *("", "--event 2 --failure 0", "450 460+ 1150 1600 1660+ 1850+ 2070 2080+"),
    ),
    "SMRD, after burn-in": (
        "lower,upper,censor,count,truntime / 1,2,Interval,3,1 / 2,5,Interval,9,1 / 5,5,Right,20,1",
        *("", "--entry truntime", "1..2@1*3 2..5@1*9 5+@1*20"),
    ),
    "failure modes": (
        "Hours,Mode / 120,seal / 500, / 340,bearing / 410, / 275,seal",
        *("", "--event Mode --failure seal --failure bearing", "120 500+ 340 410+ 275"),
    ),
    "remarks": (
        "Hours,Remarks / 120,cracked / 500,still running / 340,leak / 450,still running",
        *("", "--event Remarks --failure leak --failure cracked", "120 500+ 340 450+"),
    ),
    "a status in Turkish": (
        "Süre,Sonuç / 120,kırıldı / 500,sağlam / 340,kırıldı / 500,sağlam / 410,kırıldı",
        *("", "--event 'Sonuç' --failure 'kırıldı'", "120 500+ 340 500+ 410"),
    ),
    "a German register": (
        "Nr;Einbau;Ausbau;Zustand / 1;02.03.2021;12.03.2021;ausgefallen / 2;01.06.2021;01.07.2021;läuft / "
        "3;20.01.2021;06.02.2021;ausgefallen",
        *("", QUIET, "10 30+ 17"),
    ),
    "a register with open ends": (
        "Asset,Installed,Failed / T1,2 Mar 2020,19 Mar 2020 / T2,11 Mar 2020, / T3,20 Feb 2020,31 Mar 2020",
        *("", "--limit 2020-03-31", "17 20+ 40"),
    ),
    "last seen in a column of its own": (
        "Installed,Failed,Last seen / 2020-03-02,2020-03-19, / 2020-03-11,,2020-04-10 / 2020-02-20,2020-03-31,",
        *("", "--from Installed --to Failed --limit 'Last seen'", "17 30+ 40"),
    ),
    "dates either way round": (
        "In,Out / 01/02/2021,03/02/2021 / 05/06/2021,10/06/2021 / 01/01/2021,12/01/2021",
        *("", "--dates dmy", "2 5 11"),
    ),
    "a watch that began late": (
        "Installed,Retired,Failed / 1960,1995,1 / 1975,2008,0 / 1985,2001,1 / 1950,1999,1",
        *("--from Installed --to Retired --entry 1980", QUIET, "35@20 33+@5 16 49@30"),
    ),
    "inspections by date": (
        "Built,Last good,Found bad / 2020-01-01,2020-01-11,2020-01-21 / 2020-01-01,2020-01-31, / "
        "2020-02-01,2020-02-03,2020-02-09",
        *("--from Built --lower 'Last good' --upper 'Found bad'", QUIET, "10..20 30+ 2..8"),
    ),
    "a log with times": (
        "Down,Up / 2020-01-01 08:00,2020-01-03 20:00 / 2020-02-01 09:30,2020-02-02 21:30 / "
        "2020-03-05 18:00,2020-03-06 00:00",
        *("", QUIET, "2.5 1.5 0.25"),
    ),
    "units in the cells": (
        "Temp,Life / 85,120 h / 85,340 h / 105,95 h / 105,60 h",
        "",
        "--column Life",
        "120 340 95 60",
    ),
    "a row of units": ("unit,life,status / ,h, / A,120,F / B,340,S / C,95,F", "", QUIET, "120 340+ 95"),
    "a progressive test across the page": (
        r"$i$ & 1 & 2 & 3 & 4 \\ / $x_i$ & 0.19 & 0.78 & 0.96 & 1.31 \\ / $R_i$ & 0 & 0 & 3 & 2 \\",
        *("", "--column x_i --removed R_i", "0.19 0.78 0.96 1.31 0.96+*3 1.31+*2"),
    ),
    "columns set out with spaces": (
        "failures suspensions /       52         120 /       81         120 /                  140",
        *("", QUIET, "52 81 120+ 120+ 140+"),
    ),
    "two aligned columns with gaps": (
        "Unit   Failure time   Suspension time / A      120 / B                     340 / C      410 / D      620",
        *("", "--column 'Failure time' --suspended 'Suspension time'", "120 340+ 410 620"),
    ),
    "two lists with names": ("Failures: 120, 340, 410 / Suspensions: 500, 650", "", QUIET, "120 340 410 500+ 650+"),
    "two columns of times in German": (
        "Ausfallzeiten;Suspensionen / 120;500 / 340;500 / 410;650 / 455;",
        *("", QUIET, "120 340 410 455 500+*2 650+"),
    ),
    "one removal at each failure": (
        "x,R / 0.19,1 / 0.78,1 / 0.96,1",
        *("", "--removed R", "0.19 0.78 0.96 0.19+ 0.78+ 0.96+"),
    ),
    "removals that look like a flag": (
        "x,R / 0.19,1 / 0.78,0 / 0.96,1",
        *("", "--removed R", "0.19 0.78 0.96 0.19+ 0.96+"),
    ),
    "a failure's date as the flag": (
        "Unit,Failure date,Hours / A,2018-07-19,120 / B,,300 / C,2019-01-13,210",
        *("", "--event 'Failure date'", "120 300+ 210"),
    ),
    "survivors without a time": (
        "Unit,Hours,Failed / A,1200,1 / B,,0 / C,2210,1 / D,,0 / E,980,1",
        *("", "--limit 2210", "1200 2210 980 2210+*2"),
    ),
    "years of two digits": (
        "Pipe,Laid,Burst / P1,14/03/62,14/03/72 / P2,21/06/55,21/06/75 / P3,20/01/58,20/01/63",
        *("", QUIET, "3653 7305 1826"),
    ),
    "an unknown start": (
        "Installed,Failed / 1900-01-01,2018-07-19 / 2020-01-01,2020-02-02 / 2021-12-20,2021-12-31",
        *("", "--missing 1900-01-01", "32 11"),
    ),
    "mileages in German": (
        "km;Ausfall / 12.500;ja / 34.200;nein / 22.100;ja / 9.800;ja",
        *("", "--decimal ,", "12500 34200+ 22100 9800"),
    ),
    "MATLAB's matrix": ("x = [12 1; 34 0; 56 1; 71 1];", "", "--event 2 --failure 1", "12 34+ 56 71"),
    "times above their flags": (
        "120 340 410 500 620 / 1 1 0 1 0",
        "",
        "--event 2 --failure 1",
        "120 340 410+ 500 620+",
    ),
    "years and a flag": (
        "Installed,Failed,Censored / 1962,1998,0 / 1975,2020,1 / 1958,2004,0 / 1981,2011,0",
        *("", "--from Installed --to Failed", "36 45+ 46 30"),
    ),
    "reasons in Czech": (
        "Od,Do,Stav / 2020-01-01,2020-01-11,porucha / 2020-01-01,2020-01-31,v provozu / 2020-02-01,2020-02-06,porucha",
        *("", "--event Stav --failure porucha", "10 30+ 5"),
    ),
    "a register that was closed": (
        "In,Out / 2020-01-01,2020-01-11 / 2020-01-01,2020-03-01 / 2020-02-01,2020-02-06 / 2020-02-10,2020-03-01",
        *("", "--limit 2020-03-01", "10 60+ 5 20+"),
    ),
    "a life table with letters": (
        "t,d,c / 100,2,0 / 200,5,1 / 300,3,0 / 400,7,12",
        *("--column t", "--column t --count d --removed c", "100*2 200*5 300*3 400*7 200+ 400+*12"),
    ),
    "died and lost": (
        "Time,Died,Lost / 100,2,0 / 200,5,1 / 350,4,6",
        *("", "--column Time --count Died --removed Lost", "100*2 200*5 350*4 200+ 350+*6"),
    ),
    "spaces that group thousands": ("Montant / 1 250 / 13 400 / 875 / 9 100", "", QUIET, "1250 13400 875 9100"),
    "a key under the header": ("time,event / days,1=dead / 412,1 / 128,0 / 655,1", "", QUIET, "412 128+ 655"),
    # Hydrology
    "classes with their shares": (
        "lower,upper,time in class / 0,100,12% / 100,200,46.5% / 200,500,41.5%",
        *("", "--count 'time in class'", "0..100*12 100..200*46.5 200..500*41.5"),
    ),
    "USGS peaks": (
        "# peaks\nagency_cd\tsite_no\tpeak_dt\tpeak_va / 5s\t15s\t10d\t8s / USGS\t01000100\t1931-04-03\t7810 / "
        "USGS\t01000100\t1932-05-14\t16800 / USGS\t01000100\t1933-04-22\t12700",
        *("", QUIET, "7810 16800 12700"),
    ),
    "a code for gaps": (
        "year;flow / 1990;120 / 1991;-999 / 1992;340 / 1993;210 / 1994;150",
        *("", "--column flow --missing -999", "120 340 210 150"),
    ),
    "years by months": (
        "Year,Jan,Feb,Mar / 1990,1.2,3.4,2.2 / 1991,0.7,1.1,5 / 1992,3,2.5,4.4",
        *("", "--column all", "1.2 3.4 2.2 0.7 1.1 5 3 2.5 4.4"),
    ),
    "two halves side by side": (
        "Year,Flow,Year,Flow / 1990,120,1993,80 / 1991,340,1994,95 / 1992,210,,",
        *("", "--column Flow", "120 340 210 80 95"),
    ),
    "water years, with a source": (
        "Water year,Peak / ,m3/s / 1990-91,120 / 1991-92,340 / 1992-93,95 / Source: the gauging station",
        *("", QUIET, "120 340 95"),
    ),
    # Insurance
    "deductibles and limits": (
        "Claim,Loss,Deductible,Policy limit / 1001,620,500,5000 / 1002,5000,250,5000 / 1003,900,500,10000 / "
        "1004,10000,1000,10000 / 1005,2750,250,5000 / 1006,4100,250,10000",
        "--column Loss",
        "--column Loss --entry Deductible --limit 'Policy limit'",
        "620@500 5000+@250 900@500 10000+@1000 2750@250 4100@250",
    ),
    "deductibles under an unknown name": (
        "Schaden;SB / 620;500 / 1300;250 / 900;500 / 4100;1000 / 2750;250 / 700;250",
        *("--column Schaden", "--column Schaden --entry SB", "620@500 1300@250 900@500 4100@1000 2750@250 700@250"),
    ),
    "a limit under an unknown name": (
        "szkoda,suma / 620,5000 / 5000,5000 / 900,8000 / 8000,8000 / 2750,5000",
        *("--column szkoda", "--column szkoda --limit suma", "620 5000+ 900 8000+ 2750"),
    ),
    "one limit for all": ("120 340 95 500 500 720", "--limit 500", QUIET, "120 340 95 500+*3"),
    "losses by size": (
        'Size of loss,Claims / "$0 - $7,500",99 / "$7,500 - $17,500",42 / "Over $17,500",29',
        *("", "--column 'Size of loss' --count Claims", "0..7500*99 7500..17500*42 17500+*29"),
    ),
    "euros": (
        "Jahr;Schaden / 2011;1.250,50 € / 2012;860,00 € / 2013;4.100,00 €",
        "",
        "--column Schaden",
        "1250.5 860 4100",
    ),
    "points that group thousands": (
        "Schaden;Quote / 1.200;0,5 / 3.400;0,25 / 5.000;0,8",
        "--column Schaden",
        QUIET,
        "1200 3400 5000",
    ),
    "open claims": (
        "Paid,Status / 1200,open / 3400,closed / 950,closed / 2100,closed",
        *("", "--event Status --failure closed", "1200+ 3400 950 2100"),
    ),
    # Environmental chemistry
    "NADA": (
        "Cu,CuCen / 1,TRUE / 3,FALSE / 1,TRUE / 5,FALSE / 2,FALSE",
        *("", "--event CuCen --failure FALSE --censored left", "<1 3 <1 5 2"),
    ),
    "a laboratory's `Censored`": (
        "Zinc (mg/L),Censored / 1,1 / 3,0 / 2,1 / 5,0 / 2.5,0",
        *("", "--censored left", "<1 3 <2 5 2.5"),
    ),
    "the Water Quality Portal": (
        "ResultMeasureValue,ResultDetectionConditionText,DetectionQuantitationLimitMeasure.MeasureValue / "
        ",Not Detected,0.5 / 1.2,,0.5 / 3.1,,0.5 / ,Not Detected,1",
        *("", QUIET, "<0.5 1.2 3.1 <1"),
    ),
    "ND beside its limit": (
        "Well,Result,DL / A,ND,0.5 / B,1.3,0.5 / C,ND,1 / D,0.7,0.5 / E,ND,0.5",
        "",
        QUIET,
        "<0.5*2 1.3 <1 0.7",
    ),
    "another analyte's qualifier": ("Pb,Q,Zn / 1.2,,10 / 0.5,U,34 / 0.7,,12", "--column Zn", QUIET, "10 34 12"),
    "each analyte's qualifier": (
        "Pb,Pb_qual,Zn,Zn_qual / 1.2,,10,U / 0.5,U,34, / 0.7,,12,",
        *("--column Zn", QUIET, "<10 34 12"),
    ),
    "a remark in words": (
        "Result,Remark / 1.2, / 0.5,below detection limit / 0.7, / 0.9,<LOQ",
        "",
        QUIET,
        "1.2 <0.5 0.7 <0.9",
    ),
    "two kinds of limit": (
        "Result,MDL,RL / 1.2,0.1,0.5 / ND,0.1,0.5 / 2.5,0.2,1",
        "--column Result",
        "--column Result --limit RL",
        "1.2 <0.5 2.5",
    ),
    "EGRET": (
        "Date,remark,NO3 / 2001-01-02,<,0.1 / 2001-02-02,,0.4 / 2001-03-02,>,3 / 2001-04-02,,0.9",
        *("", QUIET, "<0.1 0.4 3+ 0.9"),
    ),
    "qualifiers in the cells": ("Lead / 0.5 U / 0.7 J / 1.2 / 3.4", "", QUIET, "<0.5 0.7 1.2 3.4"),
    "the limit put in for non-detects": (
        "Arsenic,RL / 0.5,0.5 / 1.3,0.5 / 1,1 / 2.7,0.5 / 1.9,1",
        *("", "--limit RL --censored left", "<0.5 1.3 <1 2.7 1.9"),
    ),
    # Survival analysis
    "DTDA": (
        "INFTime,INDTime,V / 0.25,3.75,7.75 / 3,2.5,5 / 6,1,2 / 5,2.5,3 / 7,0.5,1 / 1,3,7 / 4,1.5,4 / 6.5,1.2,1.5",
        *(
            "--column INDTime",
            "--column INDTime --truncated-above V",
            "3.75^7.75 2.5^5 1^2 2.5^3 0.5^1 3^7 1.5^4 1.2^1.5",
        ),
    ),
    "SurvTrunc": (
        "Induction.time,L.time,R.time / 28,10,64 / 14,3,57 / 33,20,74 / 50,30,84",
        "",
        "--column Induction.time --lower none --entry L.time --truncated-above R.time",
        "28@10^64 14@3^57 33@20^74 50@30^84",
    ),
    "SurPyval, truncated on both sides": (
        "x,c,tl,tr / 3,0,1,9 / 4,1,0,8 / 2,-1,1,inf / 5,0,2,12 / 3.5,0,0,10",
        *("", QUIET, "3@1^9 4+^8 1..2@1 5@2^12 3.5^10"),
    ),
    "ages at diagnosis and death": (
        "age_dx,age_death,dead / 60,72,1 / 45,50,1 / 70,74,0 / 52,66,1 / 80,83,1",
        *("--column age_death", "--column age_death --entry age_dx", "72@60 50@45 74+@70 66@52 83@80"),
    ),
    "American dates": (
        "Patient,dx,dod / P1,12/25/2019,03/14/2020 / P2,07/04/2020,11/30/2020 / P3,01/15/2020,02/01/2020",
        *("", QUIET, "80 149 17"),
    ),
    "cBioPortal": (
        "OS_MONTHS,OS_STATUS / 12.5,1:DECEASED / 34.2,0:LIVING / 22.1,1:DECEASED",
        *("", "--event OS_STATUS --failure 1:DECEASED", "12.5 34.2+ 22.1"),
    ),
    "CDISC": (
        "AVAL,CNSR / 120,0 / 340,1 / 221,0 / 410,2",
        "--column AVAL",
        "--column AVAL --event CNSR --failure 0",
        "120 340+ 221 410+",
    ),
    "relapse and death": (
        "rtime,recur,dtime,death / 300,1,1200,1 / 800,1,2000,0 / 1400,0,1400,0 / 500,1,900,1",
        *("--column rtime", "--column rtime --event recur --failure 1", "300 800 1400+ 500"),
    ),
    "follow-up beside the age at entry": (
        "age at entry,survival days,died / 65,810,1 / 70,550,0 / 63,920,1 / 61,179,1",
        *("", "--column 'survival days' --entry none", "810 550+ 920 179"),
    ),
    "several flags": (
        "week,married,arrest / 20,0,1 / 17,1,1 / 52,1,0 / 31,0,1",
        *("", "--event arrest --failure 1", "20 17 52+ 31"),
    ),
    "asterisks": ("6, 6, 6*, 7, 9*, 10", "", "--censored right", "6*2 6+ 7 9+ 10"),
    "R's vectors": ("time <- c(5, 8, 12, / 20) / event <- c(1, 0, 1, 1)", "", QUIET, "5 8+ 12 20"),
    "a tibble": (
        "# A tibble: 3 x 2 /    time event /   <dbl> <dbl> / 1   5       1 / 2   8.5     0 / 3  12       1",
        *("", QUIET, "5 8.5+ 12"),
    ),
    "survey weights": (
        "months,event,pweight / 5,1,0.8 / 9,0,2.5 / 12,1,1.25 / 7,1,3.1",
        *("--column months", "--column months --count pweight", "5*0.8 9+*2.5 12*1.25 7*3.1"),
    ),
}


def tally(rows):
    totals = Counter()
    for *unit, weight in np.asarray(rows).round(9).tolist():
        totals[tuple(unit)] += weight
    return totals


def units_read(data):
    records = records_of(data)
    parts = zip((records.entry, records.ceiling, records.counts), (0, INF, 1), strict=True)
    more = (np.full(len(records.rows), usual) if part is None else part for part, usual in parts)
    return np.column_stack([records.lower, records.upper, *more])


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_of_other_tools(name):
    text, flags, answer, expected = LAYOUTS[name]
    data = readings(table(text), flags)[answer]
    assert tally(units_read(data)) == tally(units(expected))
    fit, (*estimates, loglik) = simstudy.fit(data, "weibull"), weibull_fit(units(expected))
    assert list(fit.params.values()) == pytest.approx(estimates, rel=1e-5)
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)
    assert fit.loglik == pytest.approx(weibull_loglik(units(expected), *fit.params.values()), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("Date,Flow / 2015-03-02,120 / 2016-06-11,340 / 2017-01-20,95", ""),
        ("Temp,Hours / 85°C,120 / 85°C,340 / 105°C,95", ""),
        ("Hours,Cost / 120,$50 / 340,$75 / 95,$20", ""),
        ("Size,Strength / 10mm,120 / 12mm,340 / 16mm,95", ""),
        ("Lot,Supplier,Hours / 3A,Acme,120 / 3B,Bolt,340 / 4A,Acme,95", ""),
        ("State,Address,Loss / TX,12 Main St,120 / CA,7 High Rd,340 / TX,101 Elm Ave,95", ""),
        ("Time,Level / 08:00,120 / 09:00,340 / 10:00,95", ""),
        (
            "Occurred,Reported,Amount / 2020-01-01,2020-03-01,120 / 2020-02-11,2020-05-01,340 / "
            "2020-04-01,2020-04-07,95",
            "",
        ),
        (
            "Installed,Removed,Hours / 2015-03-02,2018-07-19,120 / 2015-06-11,2020-01-05,340 / "
            "2016-01-20,2021-12-31,95",
            "",
        ),
        ("Exported,2024-01-05 / Operator,Smith /  / unit,hours / A,120 / B,340 / C,95", ""),
        ("2024-01-05 / hours / 120 / 340 / 95", ""),
        ("id,hours / 1,120 / 2,340 / 3,95", ""),
        ("time,age,stage / 120,74,1 / 340,68,3 / 95,56,2", "--column time"),
        ("height,weight / 120,25.5 / 340,80.2 / 95,15.1", "--column height"),
        ("min,max / 100,120 / 300,340 / 90,95", "--column max"),
        ("10 mm,20 mm / 1.2,120 / 2.2,340 / 1.7,95", "--column '20 mm'"),
        ("Hours,Arm,Marital status / 120,control,single / 340,active,married / 95,active,single", ""),
        ("Flow,Status,Event / 120,Approved,Ike / 340,Provisional,Rita / 95,Approved,Ivan", ""),
        ("Hours,Failure mode / 120,wear / 340,crack / 95,wear", ""),
        ("Hours,weight / 120,60.5 / 340,82.3 / 95,71", "--column Hours"),
        ("Insulating fluid at 34 kV / minutes / 120 / 340 / 95", "--column minutes"),
        ("Life / (10^3 cycles) / 120 / 340 / 95", ""),
        ("Date,Flow / yyyy-mm-dd,m3/s / 2015-03-01,120 / 2015-03-02,340 / 2015-03-03,95", ""),
        ("x,weight / 120,71.5 / 340,80.2 / 95,66", "--column x"),
        ("x,R / 120,0 / 340,3 / 95,0", "--column x --count none"),
    ],
)
def test_clean_tables_are_read_without_a_question(text, flags):
    assert simstudy.read_data(table(text), **options_of(flags)).values.tolist() == [120, 340, 95]


@pytest.mark.parametrize(
    "text",
    [
        "x <- c(1.2, 3.4, 5, 0.25)",
        "c(1.2, 3.4,\n+ 5L, .25)  # lives",
        "> x\n[1] 1.20 3.40 5.00\n[4] 0.25",
        "np.array([1.2, 3.4, 5., 0.25])",
        "x = [1.2 3.4 5 0.25];",
        "1.2 & 3.4 & 5 & 0.25",
        "\\begin{tabular}{ccc}\n\\hline\n$1.2$ & \\textbf{3.4} & 5 \\\\\n"
        "$2.5 \\times 10^{-1}$ & & \\\\ \\hline\n\\end{tabular}",
        "The data are: 1.2, 3.4, 5, 0.25.",
        "The 2 lots of Lee (2003) gave times that are as follows:\n1.2, 3.4,\n5 and 0.25 hours. They are sorted below.",
        "Die Daten sind: 1,2; 3,4; 5; 0,25.",
        "[np.float64(1.2), np.float64(3.4), 5, 0.25]",
        "The data are 1.2, 3.4, 5 and 0.25 (Lee and Wang, 2003).",
        "1·2 3·4 5·0 0·25",
        "1.2，3.4，5，0.25",
        "1.2, 3.4, 5, 0.25 (n = 4)",
        "Les données: 1.2, 3.4, 5 et 0.25 [14].",
        "life\nh\n1.2\n3.4\n5\n0.25",
        "1.2 h, 3.4 h, 5 hours, 0.25 h",
    ],
)
def test_pasted_numbers(text):
    assert simstudy.read_data(text).values.tolist() == [1.2, 3.4, 5, 0.25]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("x <- c(1.2, 3.4)/10", "", "R code that does more"),
        ("The data are: 1.2, 3.4, ..., 5.6.", "", r"'\.\.\.' is not a number"),
        ("Unit,Life / A,12 h / B,3 days / C,9 h", "", "row 3: '3 days' is not in h"),
        ("Result,Units / 1.2,mg/L / 300,ug/L / 0.7,mg/L", "", "row 3: .* in ug/L, and an earlier one in mg/L"),
        ("Year,Loss / 2011,1.2k / 2012,3.4M / 2013,900k", "", "row 3: '3.4M' is not in k"),
        ("Year,Loss / 2011,$5 / 2012,$7 / 2013,oops / 2014,$9", "", "likeliest reading fails: .*row 4: 'oops'"),
        ("Sample,Result / 1,ND / 2,1.3 / 3,ND / 4,0.7 / 5,ND", "", "row 2: the non-detect has no limit"),
        ("Site,Loss / A,1.2 / B,3.4 / C,2 / ,6.6", "", "row 5: 6.6 looks like a summary"),
        ("Specimen,MPa / A,312 / B,455 / C,287 / Avg.,351.3", "", "row 5: 'Avg.' looks like a summary"),
        ("Jahr;HQ / 1990;312 / 1991;455 / 1992;287 / MHQ;351", "--column HQ", "row 5: .* their mean"),
        ("Day,Dead,Alive / 1,2,48 / 2,5,43 / 3,9,34", "", "count all units that have not failed"),
        ("x / 1.5 / 2.5 / # ℹ 23 more rows", "", "cut short"),
        ("time,n.risk,n.event / 5,20,1 / 8,17,2 / 12,10,1", "", "some units did not fail"),
        ("a,b / 2020-01-01,2020-02-30 / 2020-01-01,2020-03-01", "--from a --to b", "row 2: '2020-02-30' is not a date"),
        ("a,b / 2020-03-01,2020-02-01 / 2020-01-01,2020-03-01", "--from a --to b", "row 2: 'b' is before 'a'"),
        ("a,b / 2020-01-01,2020-02-01 / 2020-01-01,2020-03-01", "--column a", "holds dates"),
        ("a,b / 1,2 / 3,4", "--from a", "give both --from and --to"),
        ("x,t / 1,2 / 5,4", "--column x --truncated-above t", "row 3: the value is above its truncation limit"),
        ("x,w / 1,2 / 5,-0.5", "--column x --count w", "row 3: a count must be"),
        ("x,R / 1,2 / 5,0.5", "--column x --removed R", "row 3: .* whole number"),
        ("x,c / 1,0 / 5,1", "--censored c", "left or right, and not 'c'"),
        ("1 2 3", "--censored left", "no event column or limit"),
        ('id,x / a,1 / "b,2 / c,3 / d,4', "", "row 3: a quote is never closed"),
    ],
)
def test_faults_name_the_place(text, flags, message):
    with pytest.raises(InputError, match=message):
        simstudy.read_data(table(text), **options_of(flags))


@pytest.mark.parametrize("rows", [20, 200, 500, 3000])
def test_columns_without_a_header_are_not_pooled_at_any_length(rows):
    text = "".join(f"{i + 1} {i % 9}.25 {i % 2} {i % 5}.5 {i % 4}.75\n" for i in range(rows))
    with pytest.raises(InputError, match="several numeric columns"):
        simstudy.read_data(text)


def test_classes_with_gaps_get_a_note():
    gaps, closed = (
        simstudy.read_data(table(f"class,count / {rows}")) for rows in ("1-2,14 / 3-4,38", "1-3,14 / 3-4,38")
    )
    assert "class boundaries instead, such as 0.5 to 2.5" in gaps.notes[-1]
    assert "boundaries" not in " ".join(closed.notes)


def test_the_output_begins_with_what_was_read(cli, tmp_path):
    (path := tmp_path / "pumps.csv").write_text(table(PUMPS))
    sentence = "6 lives in days, from Installed to Removed; 2 still running (Status = S); Pump was not used."
    shown = {form: cli("fit", path, "-d", "weibull", "-f", form)[1] for form in ("text", "latex", "json", "csv")}
    assert shown["text"].splitlines()[0] == repr(simstudy.fit(path, "weibull")).splitlines()[0] == sentence
    assert shown["latex"].startswith(f"% {sentence}\n")
    assert json.loads(shown["json"])["data"]["statement"] == sentence
    assert sentence in pd.read_csv(io.StringIO(shown["csv"]))["note"].dropna().iloc[0]


def test_a_questions_flags_work_alone_or_added_to_the_command(cli, tmp_path):
    (path := tmp_path / "d.csv").write_text(table(LAYOUTS["deductibles and limits"][0]))
    status, _, error = cli("fit", path, "-d", "exponential", "--column", "Loss")
    assert (status, len(offered(error))) == (2, 6)
    for flags in offered(error):
        for own in ([], ["--column", "Loss"]):
            status, output, _ = cli("fit", path, "-d", "exponential", *own, *shlex.split(flags))
            assert (status, f"  {output.splitlines()[0]}\n      {flags}" in error) == (0, True)


def test_arrays():
    x, flags = np.array([3.0, 5, 8, 9]), np.array([1, 0, 1, 1])
    days = pd.to_datetime(["2020-01-01"] * 4)
    for options, expected in [
        ({"event": flags}, "3 5+ 8 9"),
        ({"event": pd.Series(flags == 1), "censored": "left"}, "3 <5 8 9"),
        ({"event": list("FSFF"), "count": [1, 2.5, 1, 1]}, "3 5+*2.5 8 9"),
        ({"event": flags + 1, "failure": 2}, "3 5+ 8 9"),
        ({"censored": flags == 0}, "3 5+ 8 9"),
        ({"censored": ["left", None, "right", None]}, "<3 5 8+ 9"),
        ({"event": [0, 1, 0, 1], "censored": ["left", "", "right", ""]}, "<3 5 8+ 9"),
        ({"upper": [4, INF, 8, np.nan]}, "3..4 5+ 8 9+"),
        ({"entry": x - 2, "truncated_above": 12}, "3@1^12 5@3^12 8@6^12 9@7^12"),
        ({"limit": [9, 5, 6, INF]}, "3 5+ 6+ 9"),
        ({"removed": [0, 2, 0, 1]}, "3 5 8 9 5+*2 9+"),
        ({"suspended": [10, 12]}, "3 5 8 9 10+ 12+"),
        ({"suspended": [10, 11, 12, 13, 14]}, "3 5 8 9 10+ 11+ 12+ 13+ 14+"),
    ]:
        assert tally(units_read(simstudy.fit(x, "exponential", **options).data)) == tally(units(expected)), options
    assert simstudy.read_data(pd.Series([12, 12, 30]).value_counts()).values.tolist() == [12, 12, 30]
    assert simstudy.read_data(start=days, end=days + pd.to_timedelta(x, "D")).values.tolist() == x.tolist()
    assert simstudy.read_data([date(2020, 1, 4), date(2020, 2, 1)], start=date(2020, 1, 1)).values.tolist() == [3, 31]
    with pytest.raises(InputError, match="event has 3 items, and the data 4 rows"):
        simstudy.read_data(x, event=[1, 0, 1])
    with pytest.raises(InputError, match="same labels in different orders"):
        simstudy.read_data(pd.Series(x), event=pd.Series(flags, index=[3, 2, 1, 0]))


@pytest.mark.parametrize("stray", ["", "17.5+", "# a comment"])
@pytest.mark.parametrize(("separator", "mark", "ending"), [(",", ".", "\n"), (";", ",", "\r\n"), (" ", ".", "\n")])
def test_a_long_table_reads_as_a_short_one(separator, mark, ending, stray, tmp_path):
    x = np.random.default_rng(0).weibull(1.5, 3000) * 1000
    lines = [f"u{i}{separator}{str(v).replace('.', mark)}{separator}{'FS'[i == 2500]}" for i, v in enumerate(x)]
    lines[1500:1500] = ["", f"lost{separator}NA{separator}F"]
    lines[2000:2000] = [stray if "+" not in stray else separator.join(["odd", stray.replace(".", mark), "S"])]
    text = ending.join(["Life test", separator.join(["unit", "hours", "status"]), *lines, ""])
    (path := tmp_path / "d.csv").write_bytes(text.encode())
    for data in map(simstudy.read_data, (path, text + "Source: the laboratory")):
        assert data.values[data.values != 17.5].tolist() == x.tolist()
        assert data.values[~data.failed].tolist() == ([17.5, x[2500]] if "+" in stray else [x[2500]])
        assert data.notes[0] == "1 missing value was left out (row 1504)."


def test_marks_that_only_a_workbooks_format_shows():
    book = openpyxl.Workbook()
    for row, (value, form) in enumerate([(0.5, '"<"0.0'), (1.25, "0.00"), (9, '0"+"'), (2, "0.0E+00")], 1):
        book.active.cell(row, 1, value).number_format = form
    book.save(saved := io.BytesIO())
    assert tally(units_read(simstudy.read_data(saved.getvalue()))) == tally(units("<0.5 1.25 9+ 2"))


def written_somehow(choice, lives, failed):
    """The rows of a table that holds this sample among other columns."""
    n, pick = len(lives), choice.choice
    starts = [date(2015, 1, 1) + timedelta(choice.randrange(900)) for _ in lives]
    ends = [start + timedelta(life) for start, life in zip(starts, lives, strict=True)]
    form = pick(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d"])
    years = [choice.randrange(1700, 1750) for _ in lives]
    name, number = (
        pick(["hours", "Life", "Dauer", "寿命", "v7"]),
        pick(["{}", "{:,}", "${:,}", "{} h", "{}%", "{:.2f}"]),
    )
    status, (yes, no) = pick(
        [
            ("event", "10"),
            ("censored", "01"),
            ("Status", "FS"),
            ("zz", "10"),
            ("Estado", ("roto", "activo")),
            ("cens", "12"),
        ]
    )
    flags = {status: [yes if flag else no for flag in failed]}
    layouts = [
        {name: [number.format(life) for life in lives]} | flags,
        {name: [f"{life}{'' if flag else '+'}" for life, flag in zip(lives, failed, strict=True)]},
        {pick(["Installed", "d0"]): [f"{day:{form}}" for day in starts], "Removed": [f"{day:{form}}" for day in ends]}
        | flags,
        {
            "lower": lives,
            "upper": [life if flag else pick(["", "inf"]) for life, flag in zip(lives, failed, strict=True)],
        },
        {
            "failures": [life if flag else "" for life, flag in zip(lives, failed, strict=True)],
            "suspensions": ["" if flag else life for life, flag in zip(lives, failed, strict=True)],
        },
    ]
    if max(lives) < 450:
        layouts.append({"start": years, "end": [year + life for year, life in zip(years, lives, strict=True)]} | flags)
    distractions = {
        pick(["id", "No", "Pump", "k"]): range(1, n + 1),
        pick(["Serial", "Machine"]): sorted(choice.sample(range(4000, 4999), n)),
        pick(["Year", "Jahr", "yy"]): range(2001, 2001 + n),
        "Site": [pick(["north", "south", "east"]) for _ in lives],
        "Tag": [f"P-{choice.randrange(999)}" for _ in lives],
        "Temp": [pick(["85°C", "105°C"]) for _ in lives],
        "Load": [pick([20, 40, 60]) for _ in lives],
        "Cost": [f"${choice.randrange(20, 5000):,}" for _ in lives],
        "Logged": [f"{date(2024, 1, 1) + timedelta(choice.randrange(300))}" for _ in lives],
        "Humidity": [round(choice.uniform(20, 90), 1) for _ in lives],
    }
    columns = list(pick(layouts).items())
    for other in choice.sample(list(distractions.items()), choice.randrange(4)):
        columns.insert(pick([0, len(columns)]), other)
    return pd.DataFrame(dict(columns)).to_csv(index=False, sep=pick(",;\t|"))


@settings(max_examples=150)
@given(st.integers(0, 10**9))
def test_a_known_sample_in_any_layout_is_read_or_asked_about(seed):
    choice = random.Random(seed)
    scale = choice.choice([60, 900])
    lives = [1 + round(choice.weibullvariate(scale, 1.5)) for _ in range(choice.randrange(6, 16))]
    failed = [True, False, True, *(choice.random() < 0.7 for _ in lives[3:])]
    expected = tally([(life, life if flag else INF, 0, INF, 1) for life, flag in zip(lives, failed, strict=True)])
    text = written_somehow(choice, lives, failed)
    found = readings(text)
    assert expected in [tally(units_read(data)) for data in found.values()], text


@pytest.mark.parametrize(
    "text",
    [
        "(5, 9] 7 [9, 12) (12, Inf]",
        "(5,9], 7, [9,12), (12,Inf]",
        "hours / (5, 9] / 7 / [9, 12) / (12, inf]",
        "hours,count / (5,9],1 / 7,1 / [9,12),1 / (12,Inf],1",
        'hours,count / "(5,9]",1 / 7,1 / "[9,12)",1 / "(12,Inf]",1',
    ],
)
def test_the_comma_of_an_interval_separates_no_cells(text):
    data = simstudy.read_data(table(text))
    assert (data.lower.tolist(), data.upper.tolist()) == ([5, 7, 9, 12], [9, 7, 12, INF])
