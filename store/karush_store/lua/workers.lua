-- The entries of the workers whose heartbeats have not lapsed.
return call('ZRANGE', key('workers'), string.format('(%.0f', now), '+inf', 'BYSCORE')
