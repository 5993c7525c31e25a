WITH forecasts AS (FROM {{ source('sales', 'forecasts') }}),
actuals AS (FROM {{ source('sales', 'actuals') }})

FROM ts_evaluate('forecasts', 'actuals', metrics := ['mae', 'mase'], group_by := ['unique_id'])
