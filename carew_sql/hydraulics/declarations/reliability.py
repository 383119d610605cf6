"""The reliability methods: Failnet-Reliab, RelNet, Aquarel and FORM."""

from functools import partial

from carew_sql.engine.columns import SMALL_TABLES, TableColumns
from carew_sql.engine.declarations import (
    BOOLEAN,
    ID,
    POSITIVE,
    SEED,
    SHARE,
    Argument,
    Function,
    Kind,
    bigint,
    boolean,
    choice,
    double,
    only,
    small_table,
    varchar,
)
from carew_sql.hydraulics.declarations.shared import (
    AT_HOUR,
    COMMON,
    ELEVATED_NODES,
    ENGINE,
    LINKS,
    MINIMUM_PRESSURE,
    NETWORK,
    NODE_PRESSURES,
    NODE_WEIGHTS,
    NODES,
    PRESSURES,
    REQUIRED_PRESSURE,
    SOLVING,
)

failnet = partial(Function, "carew_sql.hydraulics.failnet")
relnet = partial(Function, "carew_sql.hydraulics.relnet")
aquarel = partial(Function, "carew_sql.hydraulics.aquarel")
form = partial(Function, "carew_sql.hydraulics.capacity")

PER_YEAR = Kind("number", least=0, most=1000)
FAILURE_RATES = Argument(
    "failure_rates",
    small_table(
        TableColumns(
            "link_id|pipe_id failures_per_year|failure_rate_per_km_year",
            "repair_hours repair_p99_hours",
            is_often_wider=True,
        )
    ),
    "failure_rates",
    "How often each link fails. A pipe with no row takes the mean rate per km.",
    if_null="refuse",
)
REPAIRS = (
    Argument(
        "repair_times",
        small_table(SMALL_TABLES["repair_times"].columns),
        None,
        "The hours that a repair takes, by diameter; else CARE-W's.",
    ),
    Argument(
        "pump_failures_per_year",
        PER_YEAR,
        1,
        "The rate of a pump that failure_rates does not name.",
    ),
    Argument(
        "valve_failures_per_year",
        PER_YEAR,
        0.01,
        "The rate of a valve that failure_rates does not name.",
    ),
)
FAILNET = (
    NETWORK,
    FAILURE_RATES,
    NODE_WEIGHTS,
    *REPAIRS,
    *PRESSURES,
    AT_HOUR,
    ELEVATED_NODES,
    *SOLVING,
)
GSR = {
    "gsr": double("The network's mean satisfaction rate over all states; the same in every row.")
}
INTACT_SR = {"intact_sr": double("The share of its demand that the node gets with no link out.")}

DEMAND_CV = Argument(
    "demand_cv", SHARE, 0.3, "The standard deviation of each junction's demand, over its mean."
)
ROUGHNESS_CV = Argument(
    "roughness_cv", SHARE, 0.1, "The standard deviation of each pipe's roughness, over its mean."
)
DRAWS = Argument(
    "draws",
    Kind("integer", least=2, most=1_000_000),
    1000,
    "The random states of the network to solve.",
)
ENOUGH_PRESSURE = REQUIRED_PRESSURE.but(
    meaning="The pressure at which a junction counts as served."
)
CHANCE = (
    AT_HOUR,
    Argument("total_demand_cv", SHARE, 0.1, "The standard deviation of a factor on all demands."),
    DEMAND_CV,
    ROUGHNESS_CV,
    Argument(
        "tank_level_std_dev_m",
        Kind("number", least=0, most=100),
        0.5,
        "The standard deviation of each tank's level.",
    ),
    SEED,
    *REPAIRS,
)
SAMPLED = {"std_error": double("Its standard error, from the draws.")}
DRAWN = {"draws": bigint("The draws that could be solved.")}

AQUAREL = (
    FAILURE_RATES,
    Argument("max_order", choice(1, 2), 2, "The most links that are out at once."),
    Argument(
        "pressure_limits_m",
        Kind("number", above=0, most=500).listed(1, 20),
        [25, 15, 5],
        "The pressures that divide the classes of service.",
    ),
    Argument(
        "tanks", BOOLEAN, True, "Also judge each cut set after the tanks that it drains are empty."
    ),
    Argument(
        "refined_cut_sets",
        Kind("integer", least=0),
        100,
        "For how many of the worst sets an extended run finds how long the tanks last.",
        only_with=("tanks", r"true"),
    ),
    Argument(
        "screen_pairs",
        BOOLEAN,
        None,
        "Solve only the pairs that are likely to matter; else from 500 links on.",
        only_with=("max_order", r"2"),
    ),
    NODE_WEIGHTS,
    *REPAIRS,
    *PRESSURES,
    AT_HOUR,
    Argument(
        "fixed_demands",
        BOOLEAN,
        False,
        "Keep demands whatever the pressure, as the original method does.",
    ),
    *SOLVING,
)
SOLVED = {
    "pairs_solved": bigint("The pairs of links that were solved; the same in every row."),
    "pairs_screened_out": bigint("Those that were not."),
    "unknown_set_count": bigint("The sets that could not be balanced."),
}
CUT_SET = {
    "link_id": varchar("A link of the cut set."),
    "other_link_id": varchar("Its other link; null for a set of one."),
    "probability": double("The share of the time that the set is out."),
    "frequency_per_year": double("How often that begins."),
    "needs_empty_tanks": boolean("Whether the fall comes only once tanks are empty."),
    "tank_hours": double("How long those tanks last."),
    "is_refined": boolean("Whether that time is from an extended run, not an estimate."),
    "pressure_class": bigint("The pressure class, from 1 for the best."),
}

LEAST_PRESSURE = MINIMUM_PRESSURE.but(default=25, meaning="The pressure that a junction must keep.")
UNCERTAINTY = (LEAST_PRESSURE, DEMAND_CV, ROUGHNESS_CV, AT_HOUR)

FUNCTIONS = (
    failnet(
        "link_outages",
        "How often and how long each link is out, as the reliability functions take it.",
        "from link_outages()",
        (NETWORK, FAILURE_RATES, *REPAIRS),
        only(COMMON, "link_id kind failures_per_year is_rate_assumed")
        | {
            "repair_hours": double("The mean time of a repair."),
            "repair_p99_hours": double("The time that 99 % of repairs stay within."),
        }
        | only(COMMON, "unavailability"),
    ),
    failnet(
        "failnet_nodes",
        "Failnet-Reliab: the mean share of its demand that each node gets (SRN), and the "
        "network's (GSR).",
        "from failnet_nodes() order by srn",
        FAILNET,
        only(COMMON, "node_id demand_lps")
        | {"weight": double("Its weight.")}
        | INTACT_SR
        | {
            "srn": double("That share as a mean over all states, by their probability."),
            "worst_sr": double("Its lowest with any one link out."),
            "worst_link_id": varchar("That link."),
        }
        | GSR
        | {"unknown_link_count": bigint("The closures that could not be balanced.")},
    ),
    failnet(
        "failnet_links",
        "Failnet-Reliab: the weighted share of demand that is met with each link out (SRP).",
        "from failnet_links() order by srp",
        FAILNET,
        only(COMMON, "link_id")
        | {
            "state_probability": double("The chance that it alone is out."),
            "srp": double("The weighted share of demand that is then met."),
            "intact_srp": double("The same with no link out."),
        }
        | GSR
        | only(COMMON, "is_rate_assumed converged engine"),
    ),
    failnet(
        "failnet_satisfaction",
        "Failnet-Reliab: the share of a node's demand that is met with a link out (SR), where "
        "that changes.",
        "from failnet_satisfaction(links := 'feeder')",
        (NETWORK, *PRESSURES, AT_HOUR, LINKS, ELEVATED_NODES, *SOLVING),
        only(COMMON, "link_id node_id")
        | {"sr": double("The share of its demand that the node gets with the link out.")}
        | INTACT_SR,
    ),
    relnet(
        "relnet_nodes",
        "RelNet's Monte Carlo: the chance that each junction has the required pressure.",
        "from relnet_nodes(draws := 100)",
        (NETWORK, FAILURE_RATES, DRAWS, ENOUGH_PRESSURE, *CHANCE, NODE_PRESSURES, *SOLVING),
        only(COMMON, "node_id")
        | {"reliability": double("The chance that it has its pressure.")}
        | SAMPLED
        | {
            "mean_pressure_m": double("The mean of its pressure."),
            "pressure_std_dev_m": double("The standard deviation of its pressure."),
            **{
                f"pressure_p{percent:02}_m": double(
                    f"The pressure that it is under {percent} % of the time."
                )
                for percent in (5, 50, 95)
            },
        }
        | DRAWN,
    ),
    relnet(
        "relnet_pressures",
        "RelNet's Monte Carlo: the distribution of each junction's pressure.",
        "from relnet_pressures(bin_m := 5, draws := 100)",
        (
            NETWORK,
            FAILURE_RATES,
            NODES,
            Argument("bin_m", Kind("number", least=0.01), 1, "The width of a bin of pressure."),
            DRAWS,
            *CHANCE,
            *SOLVING,
        ),
        only(COMMON, "node_id")
        | {
            "from_pressure_m": double("The low end of a bin."),
            "to_pressure_m": double("Its high end."),
            "probability": double("The chance of a pressure in it."),
            "cumulative_probability": double("The chance of one in it or lower."),
            "std_error": double("The standard error of the bin's chance."),
        },
    ),
    relnet(
        "relnet_zones",
        "RelNet's Monte Carlo: the share of each zone's demand, and of the network's, that has "
        "its pressure.",
        "from relnet_zones(draws := 100)",
        (
            NETWORK,
            FAILURE_RATES,
            Argument(
                "zones",
                small_table(TableColumns("node_id zone")),
                None,
                "The zone of each junction.",
            ),
            NODE_WEIGHTS,
            DRAWS,
            ENOUGH_PRESSURE,
            *CHANCE,
            NODE_PRESSURES,
            *SOLVING,
        ),
        {
            "zone": varchar("The zone; null for the whole network."),
            "node_count": bigint("Its junctions that have a demand."),
            "reliability": double("The mean share of its weighted demand that has its pressure."),
        }
        | SAMPLED
        | {
            "all_nodes_reliability": double("The chance that all of it has."),
            "all_nodes_std_error": double("The standard error of that."),
        }
        | DRAWN,
    ),
    relnet(
        "relnet_links",
        "RelNet's Monte Carlo: the reliability that the network loses while each link is out.",
        "from relnet_links(links := 'feeder')",
        (
            NETWORK,
            FAILURE_RATES,
            NODE_WEIGHTS,
            LINKS,
            DRAWS.but(default=20),
            ENOUGH_PRESSURE,
            *CHANCE,
            NODE_PRESSURES,
            *SOLVING,
        ),
        only(COMMON, "link_id")
        | {"impact": double("The network's reliability with it working, less that with it out.")}
        | SAMPLED
        | only(COMMON, "unavailability")
        | {"expected_loss": double("The impact times the unavailability.")}
        | only(COMMON, "is_rate_assumed")
        | DRAWN,
    ),
    aquarel(
        "aquarel_nodes",
        "Aquarel: the time that each junction spends in each pressure class, and how often it "
        "falls into it.",
        "from aquarel_nodes(max_order := 1, refined_cut_sets := 0)",
        (NETWORK, *AQUAREL),
        only(COMMON, "node_id")
        | only(CUT_SET, "pressure_class")
        | {
            "from_pressure_m": double("The low end of the class."),
            "to_pressure_m": double("Its high end; null for the best."),
            "probability": double("The share of the time that the junction is in it."),
            "availability": double("The share of the time in it or a better one."),
            "frequency_per_year": double("How often the junction falls into it."),
        }
        | SOLVED,
    ),
    aquarel(
        "aquarel_links",
        "Aquarel: the importances B, U and F of each link, in metres of weighted mean pressure.",
        "from aquarel_links(max_order := 1, refined_cut_sets := 0)",
        (NETWORK, *AQUAREL),
        only(COMMON, "link_id")
        | {
            "importance_b": double("B: the weighted mean pressure that is lost when it fails."),
            "importance_u": double("U: B times its unavailability."),
            "importance_f": double("F: B times its failures a year."),
        }
        | only(COMMON, "failures_per_year unavailability is_rate_assumed converged")
        | SOLVED,
    ),
    aquarel(
        "aquarel_cut_sets",
        "Aquarel: the links, and pairs of links, whose failure drops some junction to a "
        "lower class.",
        "from aquarel_cut_sets(max_order := 1, refined_cut_sets := 0)",
        (NETWORK, *AQUAREL),
        only(CUT_SET, "link_id other_link_id")
        | {
            "node_count": bigint("The junctions that fall."),
            "worst_class": bigint("The lowest class that any falls to."),
            "pressure_loss_m": double("The weighted mean pressure that is lost."),
        }
        | only(CUT_SET, "probability frequency_per_year needs_empty_tanks tank_hours is_refined")
        | SOLVED,
    ),
    aquarel(
        "aquarel_node_cut_sets",
        "Aquarel: the minimal cut sets of a junction, or of a list of them.",
        "from aquarel_node_cut_sets(nodes := 'J3640', max_order := 1, refined_cut_sets := 0)",
        (
            NETWORK,
            NODES.but(meaning="The junctions whose cut sets are wanted.", if_null="refuse"),
            *AQUAREL,
        ),
        only(COMMON, "node_id")
        | only(CUT_SET, "link_id other_link_id")
        | {"from_class": bigint("The class that the junction falls from.")}
        | only(
            CUT_SET,
            "pressure_class probability frequency_per_year needs_empty_tanks tank_hours is_refined",
        )
        | {
            "pressure_m": double("Its pressure as soon as the set is out."),
            "empty_tanks_pressure_m": double(
                "Its pressure once the tanks are empty; null if they last."
            ),
        },
    ),
    form(
        "capacity_reliability",
        "FORM: the chance that each junction keeps its pressure, given uncertain demands and "
        "roughnesses.",
        "from capacity_reliability(nodes := 'J3640')",
        (NETWORK, *UNCERTAINTY, NODES, NODE_PRESSURES, *SOLVING),
        only(COMMON, "node_id")
        | {
            "beta": double(
                "The reliability index: the standard deviations to the likeliest shortfall."
            ),
            "reliability": double("The chance that it keeps its pressure, Φ(β)."),
            "mean_pressure_m": double("Its pressure at the mean demands and roughnesses."),
            "is_beyond_search": boolean(
                "Whether β is only a bound, as no shortfall lies within reach."
            ),
        }
        | only(COMMON, "converged")
        | {"iterations": bigint("The steps that the search took.")},
    ),
    form(
        "capacity_sensitivities",
        "FORM: how one junction's reliability index answers to each demand and each roughness.",
        "from capacity_sensitivities(node := 'J3640')",
        (
            NETWORK,
            Argument("node", ID, None, "The junction.", if_null="refuse"),
            *UNCERTAINTY,
            NODE_PRESSURES,
            ENGINE,
        ),
        {
            "variable": varchar("demand_lps or roughness."),
            "node_id": varchar("The junction whose demand it is."),
            "link_id": varchar("The pipe whose roughness it is."),
            "mean": double("Its mean."),
            "std_dev": double("Its standard deviation."),
            "design_value": double("Its value at the likeliest shortfall."),
            "variance_share": double("Its share of the variance of the junction's pressure."),
            "beta_per_mean": double("The derivative of β by its mean."),
            "beta_per_std_dev": double("The derivative of β by its standard deviation."),
        },
    ),
    form(
        "relining_benefits",
        "FORM: what relining each pipe adds to the reliability of some junctions, or of "
        "the network.",
        "from relining_benefits(nodes := 'J3640') order by benefit_rank",
        (
            NETWORK,
            NODES,
            Argument(
                "costs",
                small_table(TableColumns("link_id cost_per_m")),
                None,
                "The pipes that may be relined; else all, at 1 a metre.",
            ),
            Argument(
                "relined_roughness",
                POSITIVE,
                None,
                "A relined pipe's roughness; else C 120, 0.1 mm or n 0.011.",
            ),
            Argument("relined_cv", SHARE, 0.02, "Its standard deviation, over its mean."),
            NODE_WEIGHTS,
            *UNCERTAINTY,
            NODE_PRESSURES,
            *SOLVING,
        ),
        only(COMMON, "link_id")
        | {
            "delta_beta": double("What relining it adds to the reliability index."),
            "delta_reliability": double("What it adds to the weighted mean reliability."),
            "cost": double("The cost of relining it."),
            "delta_beta_per_cost": double("The gain in the index for each unit of cost."),
            "benefit_rank": bigint("1 for the most gain for the cost."),
            "beta": double("The junctions' overall index before any relining."),
            "unknown_node_count": bigint("The junctions that FORM could not judge."),
        },
    ),
)
