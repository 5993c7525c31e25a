-- What each column of the forecasts holds, told from all their names together.
--
-- Takes the forecasts' _ts_header, with the actuals' column names as `known`, _ts_text_verdicts' `texts`, and `n_labels`.
-- Gives one row per column:
--   slot, column_name, is_number, is_readable (as numbers, if only missing ones)
--   role        a key's, or point, quantile, lower, upper, draw, samples, levels, quantiles or carried
--   model       in a wide file, unless the model column names it
--   level       of a quantile; `number` is that of a draw
--   is_long     whether a row holds one model, which the model column names
--   is_aside    whether `picked` leaves its model aside
--   is_unused   whether it holds numbers that nothing explains
CREATE OR REPLACE TEMP MACRO _ts_columns(header, picked, kept) AS TABLE
    WITH _ts_table AS (
        SELECT _ts_described(names, types, are_numbers, roles, kept) AS described, picked AS chosen, known, texts, n_labels
        FROM query_table(header)
    ),
    _ts_column AS (
        SELECT
            _ts_lower(chosen) AS chosen,
            _ts_lower(known) AS known,
            _ts_is_long(described, chosen) AS is_long,
            generate_subscripts(described, 1) AS slot,
            texts,
            n_labels,
            unnest(described, max_depth := 2)
        FROM _ts_table
    ),
    -- Only a column that is free can hold a forecast.
    _ts_marked AS (
        SELECT
            *,
            texts[slot] AS text,
            NOT is_long AND list_contains(chosen, lower(name)) AS is_picked,
            CASE WHEN is_picked AND says[1] <> 'point' THEN 'point' ELSE says[1] END AS marked,
            lower(CASE WHEN marked = says[1] THEN says[4] ELSE name END) AS marked_stem,
            coalesce(TRY_CAST(says[3] AS DOUBLE), TRY_CAST(regexp_extract(replace(says[3], '-.', '0.'), '\d+(\.\d+)?') AS DOUBLE)) AS number,
            _ts_marked_level(marked, says[2], says[3], number) AS marked_level,
            key IS NULL AND marked <> 'never'
                AND (is_number OR is_picked OR text IS NOT NULL OR (marked <> 'point' AND says[2] = 'nothing')) AS is_candidate,
            list_contains(known, lower(name)) AND NOT is_picked AS is_shared,
            is_candidate AND (is_long OR NOT is_shared OR bool_and(is_shared OR NOT is_candidate) OVER ()) AS is_free
        FROM _ts_column
    ),
    -- A marker counts only in the company that it needs. Without it, the column is a model of its own.
    _ts_accompanied AS (
        SELECT
            *,
            CASE CASE WHEN marked <> 'point' THEN says[2] END
                WHEN 'pair' THEN min(marked) OVER _ts_interval <> max(marked) OVER _ts_interval
                WHEN 'both sides' THEN marked_level > 0 AND min(marked_level) OVER _ts_alike < 0.5 AND max(marked_level) OVER _ts_alike > 0.5
                WHEN 'run' THEN min(number) OVER _ts_alike = 0 AND count(*) OVER _ts_alike = 1 + max(number) OVER _ts_alike AND max(number) OVER _ts_alike > 1
                ELSE true
            END AS counts
        FROM _ts_marked
        WINDOW _ts_interval AS (PARTITION BY is_free, marked_stem, marked IN ('lower', 'upper'), number),
            _ts_alike AS (PARTITION BY is_free, marked_stem, marked)
    ),
    _ts_parted AS (
        SELECT
            *,
            CASE WHEN is_free THEN if(counts, marked, 'point') END AS part,
            if(counts, marked_stem, lower(name)) AS stem
        FROM _ts_accompanied
    ),
    _ts_whole_file AS (
        SELECT
            coalesce(list(name ORDER BY slot ASC) FILTER (part = 'point'), []) AS points,
            coalesce(list(stem ORDER BY slot ASC) FILTER (part = 'point'), []) AS point_stems,
            list(says[4] ORDER BY slot ASC) FILTER (part NOT IN ('point', 'spread')) AS spellings,
            list(long_part) FILTER (key IS NULL) AS long_parts,
            bool_or(lower(name) = 'trend') AS is_decomposed,
            list(stem) FILTER (part = 'lower') AS bounded
        FROM _ts_parted
    ),
    -- In a wide file a marker goes to the point column of its stem's name, or of its stem. One with no stem
    -- goes to the only point column, as do bounds that are named after the actual.
    _ts_owned AS (
        SELECT
            *,
            CASE WHEN part = 'point' THEN name ELSE coalesce(
                points[list_position(_ts_lower(points), stem)],
                CASE WHEN len([each FOR each IN point_stems IF each = stem]) = 1 THEN points[list_position(point_stems, stem)] END,
                CASE WHEN len(points) = 1 AND (stem = '' OR (part IN ('lower', 'upper') AND list_contains(known, stem))) THEN points[1] END,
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
            WHEN NOT is_long THEN CASE
                WHEN part = 'spread' THEN CASE WHEN owner = name THEN 'point' END
                WHEN part IS NOT NULL THEN CASE WHEN owner IS NOT NULL THEN part END
                -- Text beside its own quantiles is a model, and is reported.
                WHEN NOT is_number AND list_contains(_ts_lower(spellings), lower(name)) AND NOT is_shared THEN 'point'
            END
            WHEN long_part IN ('levels', 'quantiles') THEN CASE WHEN list_has_all(long_parts, ['levels', 'quantiles']) THEN long_part END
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
    -- The model column names the one model of a wide file, if it has several values or the columns give no name.
    _ts_named AS (
        SELECT
            *,
            CASE WHEN NOT is_long AND key IS NULL AND cast_as <> 'carried' THEN coalesce(owner, name) END AS own_model,
            coalesce(
                min(own_model) OVER () = max(own_model) OVER () AND bool_or(key = 'model') OVER () AND NOT bool_or(is_picked) OVER ()
                    AND (n_labels > 1 OR regexp_full_match(min(own_model) OVER (), 'forecast|\..*')),
                false
            ) AS is_labelled
        FROM _ts_cast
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
        coalesce(chosen <> [] AND NOT list_contains(chosen, lower(model)), false) AS is_aside,
        coalesce(role = 'carried' AND is_number AND is_free AND NOT is_shared AND (is_long OR chosen = []) AND NOT (
            long_part IS NOT NULL
            OR part = 'spread'
            OR (is_long AND part <> 'point' AND is_own)
            OR regexp_full_match(lower(name), 'level|lead|(abs_)?error|resid(ual)?|sample(_id)?|quantile(_level)?|draw')
            -- An empty column of text may well arrive as one of numbers.
            OR regexp_matches(lower(name), '(status|comments?|notes?)$')
            -- The components of a forecast, such as its trend and its seasons.
            OR (is_decomposed AND (list_contains(bounded, stem) OR regexp_matches(lower(name), 'trend|season|holiday|regressor|terms|ly$|^(cap|floor)$')))
        ), false) AS is_unused
    FROM _ts_named;

-- What _ts_columns takes, from both tables' headers, the forecasts and their labels.
CREATE OR REPLACE TEMP MACRO _ts_context_of(forecast_header, actual_header, forecast_source, labels) AS TABLE
    FROM query_table(forecast_header), _ts_text_verdicts(forecast_source),
        (SELECT names AS known FROM query_table(actual_header)), (SELECT count(*) AS n_labels FROM query_table(labels));
