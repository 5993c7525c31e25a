-- The `group_by` argument as SQL.

-- Its names, once each. Every result is by model already.
CREATE OR REPLACE TEMP MACRO _ts_groups(group_by) AS
    list_transform([_ts_names(group_by)], lambda _ts_given: [
        _ts_group FOR _ts_group, _ts_at IN _ts_given
        IF lower(_ts_group) <> 'model' AND list_position(_ts_lower(_ts_given), lower(_ts_group)) = _ts_at
    ])[1];

CREATE OR REPLACE TEMP MACRO _ts_is_key(name) AS lower(name) IN ('unique_id', 'cutoff', 'step', 'ds');

-- The names that stand for a column of either table.
CREATE OR REPLACE TEMP MACRO _ts_kept(group_by) AS
    list_filter(_ts_names(group_by), lambda _ts_group: NOT (_ts_is_key(_ts_group) OR lower(_ts_group) = 'model'));

-- Columns to select after those of the points. Of two columns with one name the first keeps it, so `lead` and `fold`
-- serve unless the user has such a column. The NULL leaves it to our own check to report a column that neither table has.
CREATE OR REPLACE TEMP MACRO _ts_stand_ins(names) AS
    'lead AS "by lead", fold AS "by fold", ' || _ts_join(['NULL AS ' || _ts_identifier('by ' || _ts_name) || ', ' FOR _ts_name IN names], '');

-- One piece of SQL for each group: {0} is its column among the points, {1} its name in the result, and {2} its number.
CREATE OR REPLACE TEMP MACRO _ts_each_group(template, groups) AS
    _ts_join(list_transform(groups, lambda _ts_group, _ts_nth: format(
        template, _ts_identifier(if(_ts_is_key(_ts_group), '', 'by ') || _ts_group), _ts_identifier(_ts_group), _ts_nth
    )), '');

-- The pieces of a query that groups points: `keyed` adds the `keys`, and `named_keys` shows them.
-- Under a collation, each key's bytes are one more key, which keeps 'a' and 'A' apart.
-- For subtotals each point comes once for each depth, with NULL for the groups beyond it.
CREATE OR REPLACE TEMP MACRO _ts_group_texts(groups, subtotals := false) AS
    list_transform([{
        groups: groups,
        key: if(subtotals, 'CASE WHEN _ts_depth >= {2} THEN {0} END AS _ts_key_{2}, ', '{0} AS _ts_key_{2}, '),
        is_collated: current_setting('default_collation') <> ''
    }], lambda g: MAP {
        'keyed': _ts_each_group(g['key'] || if(g['is_collated'], 'encode(_ts_key_{2}::VARCHAR) AS _ts_bytes_{2}, ', ''), g['groups']),
        'depths': if(subtotals, ', range(' || len(g['groups']) + 1 || ') AS _ts_depths(_ts_depth)', ''),
        'keys': _ts_each_group('_ts_key_{2}, ' || if(g['is_collated'], '_ts_bytes_{2}, ', ''), g['groups']) || if(subtotals, '_ts_depth, ', ''),
        'named_keys': _ts_each_group('_ts_key_{2} AS {1}, ', g['groups']) || if(subtotals, '_ts_depth AS depth, ', ''),
        'order': _ts_each_group(', _ts_key_{2} ASC NULLS LAST', g['groups']) || if(subtotals, ', _ts_depth DESC', '')
    })[1];
