-- Takes points (model, series, t, c, y, y_hat), each with its cutoff c before its time t. Gives those whose horizons do not overlap:
-- the latest of each model and series, then the latest whose time is by that one's cutoff, and so on. `age` counts them from 1.
CREATE OR REPLACE TEMP MACRO _ts_thinned(points) AS TABLE
    WITH _ts_linked AS (
        SELECT *, count(*) OVER (PARTITION BY model, series ORDER BY t ASC RANGE BETWEEN UNBOUNDED PRECEDING AND t - c PRECEDING) AS n_known
        FROM query_table(points)
    ),
    _ts_in_turn AS (
        SELECT model, series, list_sort(list(struct_pack(t, c, y, y_hat, n_known)), 'ASC') AS own FROM _ts_linked GROUP BY model, series
    ),
    -- A point leads back to number `n_known`. A step at a time, the chain would be copied at each. So each round doubles the jumps.
    _ts_chained AS (
        SELECT *, list_reduce(
            list_resize([{chain: [len(own)], jumps: [point.n_known FOR point IN own]}], 2 + floor(log2(len(own)))::INTEGER),
            lambda so_far, _ts_round: {
                chain: so_far.chain || [so_far.jumps[nth] FOR nth IN so_far.chain IF so_far.jumps[nth] > 0],
                jumps: [so_far.jumps[nth] FOR nth IN so_far.jumps]
            }
        ).chain AS chain
        FROM _ts_in_turn
    )
    SELECT model, series, unnest(list_select(own, chain), recursive := true), generate_subscripts(chain, 1) AS age FROM _ts_chained;
