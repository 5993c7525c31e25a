-- What each column of the forecasts holds, told from all their names together.
--
-- Takes the forecasts' _ts_header, with the actuals' column names as `known`, _ts_text_verdicts' `texts`, and the `labels`.
-- Gives one row per column:
--   slot, column_name, is_number, is_readable (as numbers, if only missing ones)
--   role        a key's, or point, quantile, lower, upper, draw, samples, levels, quantiles or carried
--   model       in a wide file, unless the model column names it
--   level       of a quantile; `number` is that of a draw
--   is_long     whether a row holds one model, which the model column names
--   is_aside    whether `picked` leaves its model aside
--   is_unused   whether it holds numbers that nothing explains
--   is_copy     whether it should repeat the actual: it is named so, and no column was picked to score
--   wanted      the models to score, or none for all: `picked`, less a column whose models the model column names
CREATE OR REPLACE TEMP MACRO _ts_columns(header, picked, kept) AS TABLE
    WITH _ts_table AS (
        SELECT _ts_in_company(described, asked, known) AS described, asked, known, texts, labels
        FROM (SELECT *, _ts_described(names, types, are_numbers, roles, kept) AS described, picked AS asked FROM query_table(header))
    ),
    _ts_column AS (
        SELECT
            asked,
            _ts_lower(asked) AS chosen,
            _ts_lower(known) AS known,
            _ts_is_long(described, asked) AS is_long,
            generate_subscripts(described, 1) AS slot,
            texts,
            labels,
            unnest(described, max_depth := 2)
        FROM _ts_table
    ),
    -- Only a column that is free can hold a forecast.
    _ts_marked AS (
        SELECT
            * RENAME (part AS marked, stem AS spelling, level AS marked_level),
            texts[slot] AS text,
            key IS NULL AND part <> 'never'
                AND (is_number OR is_picked OR text IS NOT NULL OR (part <> 'point' AND says[2] = 'nothing')) AS is_candidate,
            list_contains(known, lower(name)) AND NOT is_picked AS is_shared,
            is_candidate AND (is_long OR NOT is_shared OR bool_and(is_shared OR NOT is_candidate) OVER (ORDER BY true)) AS is_free
        FROM _ts_column
    ),
    _ts_parted AS (SELECT *, CASE WHEN is_free THEN marked END AS part, lower(spelling) AS stem FROM _ts_marked),
    _ts_whole_file AS (
        SELECT
            coalesce(list(name ORDER BY slot ASC) FILTER (part = 'point'), []) AS points,
            coalesce(list(stem ORDER BY slot ASC) FILTER (part = 'point'), []) AS point_stems,
            list(spelling ORDER BY slot ASC) FILTER (part NOT IN ('point', 'spread')) AS spellings,
            -- Of the columns that are picked, or have no stem themselves, the likeliest to own what has no stem.
            arg_max(name, [stem = '', is_picked, long_part IS NOT DISTINCT FROM 'point']) FILTER (part = 'point' AND (is_picked OR stem = '')) AS likeliest,
            count(*) FILTER (is_picked) AS n_picked,
            list(long_part) FILTER (key IS NULL) AS long_parts,
            bool_or(lower(name) = 'trend') AS is_decomposed,
            list(stem) FILTER (part = 'lower') AS bounded
        FROM _ts_parted
    ),
    -- In a wide file a marker goes to the point column of its stem's name, or of its stem. One with no stem
    -- goes to the only point column, or else to the only one picked, as do bounds that are named after the actual.
    _ts_owned AS (
        SELECT
            *,
            CASE WHEN len(points) = 1 THEN points[1] WHEN n_picked = 1 OR (n_picked > 1 AND list_contains(point_stems, '')) THEN likeliest END AS heir,
            CASE WHEN part = 'point' THEN name WHEN long_part IN ('samples', 'levels', 'quantiles') THEN heir ELSE coalesce(
                points[list_position(_ts_lower(points), stem)],
                CASE WHEN len([each FOR each IN point_stems IF each = stem]) = 1 THEN points[list_position(point_stems, stem)] END,
                CASE WHEN stem = '' OR (part IN ('lower', 'upper') AND list_contains(known, stem)) THEN heir END,
                nullif(spellings[list_position(_ts_lower(spellings), stem)], ''),
                CASE WHEN points = [] AND list_contains(_ts_lower(spellings), stem) THEN 'forecast' END,
                CASE WHEN part = 'spread' THEN name END
            ) END AS owner,
            -- In a long file, `mean` or `pred` is the point column if none has a usual name.
            _ts_is_long_stem(stem)
                OR (stem IN ('mean', 'pred') AND list_contains(_ts_lower(points), stem) AND NOT list_contains(long_parts, 'point')) AS is_own
        FROM _ts_parted, _ts_whole_file
    ),
    _ts_cast AS (
        SELECT *, coalesce(key, CASE
            WHEN long_part IN ('samples', 'levels', 'quantiles') THEN CASE
                WHEN (is_long OR owner IS NOT NULL) AND (long_part = 'samples' OR list_has_all(long_parts, ['levels', 'quantiles'])) THEN long_part
            END
            WHEN NOT is_long THEN CASE
                WHEN part = 'spread' THEN CASE WHEN owner = name THEN 'point' END
                WHEN part IS NOT NULL THEN CASE WHEN owner IS NOT NULL THEN part END
                -- Text beside its own quantiles is a model, and is reported.
                WHEN NOT is_number AND list_contains(_ts_lower(spellings), lower(name)) AND NOT is_shared THEN 'point'
            END
            WHEN long_part NOT IN ('mean', 'confidence_level') THEN long_part
            WHEN part = 'point' THEN CASE
                WHEN stem = '' AND NOT list_has_any(long_parts, ['point', if(long_part = 'mean', 'point', 'mean')]) THEN part
            END
            WHEN part = 'spread' OR NOT is_own THEN NULL
            -- Of two intervals with no level, such as a prediction's and its mean's, the usual one is scored.
            WHEN marked_level IS NOT NULL OR part = 'draw' OR NOT list_contains(long_parts, part) THEN part
        END, 'carried') AS cast_as
        FROM _ts_owned
    ),
    _ts_picking AS (
        SELECT
            *,
            CASE WHEN NOT is_long AND key IS NULL AND cast_as <> 'carried' THEN coalesce(owner, name) END AS own_model,
            list_contains(chosen, lower(own_model)) AS is_chosen,
            coalesce(bool_or(is_chosen) OVER (ORDER BY true), false) AS has_chosen
        FROM _ts_cast
    ),
    -- The model column names the one model of a wide file, or the one picked, if it has several values or the columns give no name.
    _ts_named AS (
        SELECT
            *,
            min(CASE WHEN is_chosen OR NOT has_chosen THEN own_model END) OVER (ORDER BY true) AS first_model,
            coalesce(
                first_model = max(CASE WHEN is_chosen OR NOT has_chosen THEN own_model END) OVER (ORDER BY true)
                    AND bool_or(key = 'model') OVER (ORDER BY true)
                    AND (len(labels) > 1 OR (NOT has_chosen AND (first_model = 'forecast' OR prefix(first_model, '.')))),
                false
            ) AS is_labelled
        FROM _ts_picking
    )
    SELECT
        slot,
        name AS column_name,
        is_number OR text IS NOT DISTINCT FROM 'missing' AS is_readable,
        is_number,
        CASE WHEN cast_as IN ('lower', 'upper') AND marked_level IS NOT NULL THEN 'quantile' ELSE cast_as END AS role,
        CASE WHEN NOT is_labelled THEN own_model END AS model,
        CASE WHEN role = 'quantile' THEN marked_level END AS level,
        number,
        is_long OR is_labelled AS is_long,
        coalesce(chosen <> [] AND NOT is_chosen AND (has_chosen OR NOT is_labelled), false) AS is_aside,
        role = 'actual' AND is_number AND NOT has_chosen AS is_copy,
        [each FOR each IN asked IF NOT is_labelled OR lower(each) <> lower(first_model) OR list_contains(labels, each)] AS wanted,
        coalesce(role = 'carried' AND is_number AND is_free AND NOT is_shared AND (is_long OR chosen = []) AND NOT (
            long_part IS NOT NULL
            OR part = 'spread'
            OR (is_long AND part <> 'point' AND is_own)
            OR regexp_full_match(lower(name), 'level|(abs_)?error|resid(ual)?|sample(_id)?|quantile(_level)?|draw')
            -- An empty column of text may well arrive as one of numbers.
            OR regexp_matches(lower(name), '(status|comments?|notes?)$')
            -- The components of a forecast, such as its trend and its seasons.
            OR (is_decomposed AND (list_contains(bounded, stem) OR regexp_matches(lower(name), 'trend|season|holiday|regressor|terms|ly$|^(cap|floor)$')))
        ), false) AS is_unused
    FROM _ts_named;

-- What _ts_columns takes, from both tables' headers, the forecasts and their labels.
CREATE OR REPLACE TEMP MACRO _ts_context_of(forecast_header, actual_header, forecast_source, labels) AS TABLE
    FROM query_table(forecast_header), _ts_text_verdicts(forecast_source),
        (SELECT names AS known FROM query_table(actual_header)), (SELECT count(*) AS n_labels, list(label) AS labels FROM query_table(labels));
