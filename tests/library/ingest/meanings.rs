//! Columns that compete, rows that sum others, and names and titles that are not what they seem.

use credrate::ingest::Kind::{Census, Claims, Experience};

use super::outcome::*;

#[test]
fn a_claim_costs_what_is_incurred_whatever_the_order_of_the_columns() {
    #[rustfmt::skip]
    let cases: [(&str, &str, &[Wanted]); 10] = [
        ("Incurred,Reserve Amount,Outstanding", "50,5,5", &[amount(50.0)]),
        ("Paid,Reserve Amount,Outstanding", "50,5,5", &[Refused("could be reserve")]),
        ("Paid,Reserve,Total Incurred", "10,30,50", &[amount(50.0), Warns("column_chosen")]),
        ("Claims Paid,Claims Incurred", "10,50", &[amount(50.0)]),
        ("Paid,Net Incurred", "10,50", &[amount(50.0)]),
        ("Net Incurred,Incurred", "10,50", &[amount(50.0)]),
        ("Paid to date,O/S", "10,40", &[amount(50.0), Warns("reserves_added")]),
        ("Benefit Paid,Amount Outstanding", "10,40", &[amount(50.0), Warns("reserves_added")]),
        ("Paid,Status", "10,open", &[amount(10.0), Warns("paid_claims_only")]),
        ("Gross Incurred,Total Incurred", "10,50", &[Refused("columns")]),
    ];
    let reversed = |cells: &str| cells.rsplit(',').collect::<Vec<_>>().join(",");
    for (headers, cells, wanted) in cases {
        let forward = format!("Policy,Year,{headers}\nA,2023,{cells}\n");
        let backward = format!("Policy,Year,{}\nA,2023,{}\n", reversed(headers), reversed(cells));
        for kind in [Experience, Claims] {
            assert_texts_give(kind, &[(&forward, wanted), (&backward, wanted)]);
        }
    }
}

#[test]
#[rustfmt::skip]
fn the_contract_is_chosen_by_meaning() {
    assert_texts_give(Experience, &[
        ("State,Group Number,Year,Lives\nTX,G1,2023,10\n", &[Contracts("G1")]),
        ("State,Account #,Year,Lives\nTX,G1,2023,10\n", &[Contracts("G1")]),
        ("State,Case Ref,Year,Lives\nTX,G1,2023,10\n", &[Refused("columns=contract")]),
        ("Client ID,Client,Year,Lives\n17,Acme,2023,10\n", &[Contracts("Acme"), Warns("column_chosen")]),
    ]);
    assert_texts_give(Census, &[("State,Group No,Year,Sex,Age,Benefit\nTX,G1,2024,M,40,1000\n", &[Contracts("G1")])]);
}

#[test]
#[rustfmt::skip]
fn a_looser_word_yields_to_a_surer_one() {
    assert_texts_give(Experience, &[
        (
            "Policy No,Scheme Code,Year,Lives,Employee Count\nA,x,2023,10,12\n",
            &[Contracts("A"), Total("exposure", 10.0)],
        ),
        ("Policy Ref,Client,Year,Employees,Members\nx,A,2023,12,10\n", &[Contracts("A"), Total("exposure", 10.0)]),
    ]);
    assert_texts_give(Census, &[
        ("Scheme,Year,Staff,Sex,Age,Death Benefit,Sum Assured\nA,2024,10234,M,40,500,1000\n", &[premium(4.0)]),
        ("Scheme,Year,Sex,Age Band,Attained Age,Benefit\nA,2024,M,40-44,40,1000\n", &[premium(4.0)]),
        ("Scheme,Year,Sex,DOB,Age Band,From,Benefit\nA,2024,M,1983-06-01,40-44,2024-01-01,1000\n", &[premium(4.0)]),
    ]);
}

#[test]
#[rustfmt::skip]
fn subtotals_are_not_counted_again() {
    assert_texts_give(Claims, &[
        (
            "Policy,Year,Claimant,Amount\nA,2023,x,100\nA,2023,y,200\nA,2023,Total,300\nA,2024,z,50\nA,2024,Total,50\n",
            &[amount(350.0), Warns("rows_ignored")],
        ),
        (
            "Policy,Year,Amount\nA,2023,10\nA,2023,20\nA Total,,30\nB,2023,5\nB,2023 Total,5\nGrand Total,,35\n",
            &[amount(35.0)],
        ),
        ("Policy,Year,Amount\nA,2023,100\nA,2023,200\nA Total,2023,300\n", &[amount(300.0), Contracts("A")]),
        (
            "Policy,Year,Cause,Amount\n\
             A,2023,Death,100\n\
             A,2023,Total disability,700\n\
             A,2023,Total,800\n\
             B,2023,Death,50\n\
             B,2023,Total,50\n",
            &[amount(850.0)],
        ),
        ("Policy,Year,Cause,Amount\nA,2023,Death,100\nA,2023,Total disability,700\n", &[amount(800.0)]),
    ]);
    assert_texts_give(Experience, &[
        ("Policy,Year,Premium\nA,2023,10\nA,2024,20\nA,All years,30\nB,2023,5\n", &[premium(35.0)]),
    ]);
    assert_texts_give(Census, &[
        ("Scheme,Year,Name,Sex,Age,Benefit\nA,2024,x,M,40,1000\nA,2024,Total,,,1000\n", &[premium(4.0)]),
        (
            "Scheme,Year,Sex,Age,Lives,Volume\nA,2024,M,40,10,10000\nA,2024,F,40,10,10000\nA,2024,Total,40,20,20000\n",
            &[premium(60.0)],
        ),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_census_can_count_its_lives_and_give_each_an_occupation() {
    const TEN_LIVES: &[Wanted] = &[premium(40.0), Total("exposure", 10.0)];
    assert_texts_give(Census, &[
        ("Scheme,Year,Sex,Age,No. of Employees,Total Sum Assured\nA,2024,M,40,10,10000\n", TEN_LIVES),
        ("Scheme,Year,Sex,Age,Members,Average Sum Assured\nA,2024,M,40,10,1000\n", TEN_LIVES),
        ("Scheme,Year,Sex,Age,Total Lives,Total Volume\nA,2024,M,40,10,10000\n", TEN_LIVES),
        ("Scheme,Year,Sex,Age,Count,Deaths,Volume\nA,2024,M,40,10,0,10000\n", TEN_LIVES),
        ("Scheme,Year,Sex,Age,Total Lives,Benefit\nA,2024,M,40,10,1000\n", &[premium(4.0)]),
        ("Scheme,Year,Sex,Age,Count,Benefit\nA,2024,M,40,10,1000\n", &[Refused("lives or claims")]),
        (
            "Scheme,Year,Occupation,Sex,Age,Benefit\nA,2024,Clerk,M,40,1000\nA,2024,Miner,F,40,1000\n",
            &[premium(6.0), Warns("column_chosen")],
        ),
    ]);
}

#[test]
#[rustfmt::skip]
fn names_and_titles_are_taken_for_what_they_are() {
    assert_texts_give(Experience, &[
        ("Policy;Year;Lives\n4,10023E+11;2023;5\n", &[Refused("rounded")]),
        ("Policy,Year,Lives\nCaf\u{e9} AG,2023,5\nCafe\u{301}\u{a0}AG,2024,5\n", &[Contracts("Caf\u{e9} AG")]),
        ("Thousand Oaks Schools\nPolicy,Year,Premium\nA,2023,5\n", &[premium(5.0)]),
        ("Million Air Inc - 401k plan, monthly report\nPolicy,Year,Premium\nA,2023,5\n", &[premium(5.0)]),
        ("$ in 000s\nPolicy,Year,Premium\nA,2023,5\n", &[Refused("money_unit")]),
        ("Policy,Year,Premium,Incurred\nA,2023,\" $7,500.00 \", $-   \n", &[premium(7500.0), amount(0.0)]),
    ]);
    assert_texts_give(Census, &[("Scheme,Year,Sex,Age,Benefit\n4.10023E+11,2024,M,40,1000\n", &[Refused("rounded")])]);
}

#[test]
#[rustfmt::skip]
fn text_can_be_lined_up_with_spaces() {
    assert_texts_give(Experience, &[
        ("contract year exposure\n       A 2023      500\n       B 2023     1200\n", &[Total("exposure", 1700.0)]),
        (
            "policy year lives deaths\nA      2023            2\nB      2023   100      1\n",
            &[Total("exposure", 100.0), Total("claim_count", 3.0)],
        ),
        (
            "Policy      Year   Premium\n\
             ----------  ----  --------\n\
             Acme Tools  2023  7,500.00\n\
             B           2023    950.00\n",
            &[premium(8450.0), Contracts("Acme Tools|B")],
        ),
    ]);
}
