//! Rate tables as insurers, statistical offices and the Society of Actuaries publish them.

use credrate::ingest::Kind::{Census, Experience, RateTable};

use super::outcome::*;

#[test]
fn the_sexes_can_stand_anywhere() {
    let layouts = [
        "Alter;qx;qy\n40;0,0020;0,0010\n",
        "y;qy;x;qx\n40;0,0010;40;0,0020\n",
        ",Male,,Female,\nAge,lx,qx,lx,qx\n40,9,0.002,9,0.001\n",
        "Males,,,Females,\nage,qx,,age,qx\n40,0.002,,40,0.001\n",
        "Age,Rate per 1000,\n,Male,Female\n40,2,1\n",
        "Exact age,Male,,Female,\n\
         ,Death probability,Life expectancy,Death probability,Life expectancy\n\
         40,0.002,38,0.001,42\n",
        "Males\nAge,qx\n40,0.002\n\nFemales\nAge,qx\n40,0.001\n",
        "Mortality of males and females\nMales\nAge,qx\n40,0.002\n\nFemales\nAge,qx\n40,0.001\n",
        "Age,qx\nMale,\n40,0.002\nFemale,\n40,0.001\n",
    ];
    for layout in layouts {
        assert_texts_give(RateTable, &[(layout, &[Rates("f40=0.001 m40=0.002")])]);
    }
}

#[test]
#[rustfmt::skip]
fn a_band_holds_for_each_of_its_ages() {
    assert_texts_give(RateTable, &[
        (
            "Age,Rate per $1000\nUnder 30,0.6\n30 – 34,0.8\n35 to 44,1.1\n45+,2.5\n",
            &[Rates("0=0.0006 30=0.0008 35=0.0011 45=0.0025"), Total("rows", 131.0)],
        ),
        ("Age,To age,Rate per 1000\n30,34,0.8\n35,39,1.1\n", &[Rates("30=0.0008 35=0.0011"), Total("rows", 10.0)]),
        ("Age,Rate\n30-36,0.001\n35-40,0.002\n", &[Refused("the age 35 already has a rate")]),
        (
            "Period life table\n\n  Year  Age       mx       qx\n  \
             2020   40  0.00201  0.00200\n  \
             2020  41+  0.00221  0.00220\n",
            &[Rates("40=0.002 41=0.0022"), Total("rows", 91.0)],
        ),
    ]);
}

#[test]
#[rustfmt::skip]
fn monthly_rates_become_yearly_or_are_asked_about() {
    const YEARLY: &[Wanted] = &[Rates("40=0.0012"), Warns("monthly_rates")];
    assert_texts_give(RateTable, &[
        ("Age,Monthly Rate per $1000\n40,0.1\n", YEARLY),
        ("Age,Rate/$1000/mo\n40,0.1\n", YEARLY),
        ("Age,Rate\n,per 1000 per month\n40,0.1\n", YEARLY),
        ("Monthly rates\nAge,Rate per 1000\n40,0.1\n", &[Refused("rate_period")]),
        ("Rates per mo.\nAge,Rate per 1000\n40,0.1\n", &[Refused("rate_period")]),
        ("Age,Rate per 1000\n40,0.1\n\nAll rates are monthly.\n", &[Refused("rate_period")]),
        ("As per mortality study\nAge,Rate per 1000\n40,0.1\n", &[Rates("40=0.0001")]),
    ]);
    assert_texts_give(Census, &[
        ("Group No,Year,Volume,Monthly Rate per $1000\nA,2024,100000,0.1\n", &[premium(120.0)]),
    ]);
}

#[test]
#[rustfmt::skip]
fn of_a_select_and_ultimate_table_the_ultimate_rates_are_read() {
    let xtbml = include_str!("../../files/xtbml.xml");
    assert_texts_give(RateTable, &[
        (xtbml, &[Rates("m40=0.001 m41=0.0011"), Warns("tables_not_read")]),
        (include_str!("../../files/soa.csv"), &[Rates("f40=0.002 f41=0.003"), Warns("tables_not_read")]),
        ("Table Name:,Select\nRow\\Column,1,2\n40,0.001,0.002\n", &[Refused("send the ultimate table")]),
        (&xtbml.replace(">0</Scaling", ">3</Scaling"), &[Refused("rate_unit")]),
    ]);
    assert_texts_give(Experience, &[(xtbml, &[Refused("Send it to rate-tables")])]);
}
