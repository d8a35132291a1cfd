package event

import (
	"errors"

	"github.com/klauspost/compress/s2"
)

// packedWithWords is the first byte of a packed payload. The words are part of the stored format: others would need a
// new first byte.
const packedWithWords = 1

var payloadWords = s2.MakeDict([]byte(`"offerType":3,"offerIdentifier":"","offerDiscountType":"FREE_TRIAL","offerDiscountType":"PAY_AS_YOU_GO","offerPeriod":"P1M",`+
	`"revocationDate":17,"revocationReason":0,"isUpgraded":true,"gracePeriodExpiresDate":17,"expirationIntent":1,"isInBillingRetryPeriod":false,`+
	`"notificationType":"DID_CHANGE_RENEWAL_STATUS","subtype":"AUTO_RENEW_DISABLED","notificationType":"EXPIRED","subtype":"VOLUNTARY",`+
	`"notificationType":"SUBSCRIBED","subtype":"INITIAL_BUY","transactionReason":"PURCHASE","environment":"Sandbox",`+
	`{"envelope":{"notificationType":"DID_RENEW","notificationUUID":"","data":{"appAppleId":1,"bundleId":"com.","bundleVersion":"1","environment":"Production",`+
	`"signedTransactionInfo":"","signedRenewalInfo":"","status":1},"version":"2.0","signedDate":17},"transaction":{"transactionId":"2000000",`+
	`"originalTransactionId":"2000000","webOrderLineItemId":"2000000","bundleId":"com.","productId":"","subscriptionGroupIdentifier":"2",`+
	`"purchaseDate":17,"originalPurchaseDate":17,"expiresDate":17,"quantity":1,"type":"Auto-Renewable Subscription","appAccountToken":"",`+
	`"inAppOwnershipType":"PURCHASED","signedDate":17,"environment":"Production","transactionReason":"RENEWAL","storefront":"USA",`+
	`"storefrontId":"143441","price":9990,"currency":"USD","appTransactionId":"7"},"renewal":{"originalTransactionId":"2000000",`+
	`"autoRenewProductId":"","productId":"","autoRenewStatus":1,"renewalPrice":9990,"currency":"USD","signedDate":17,"environment":"Production",`+
	`"recentSubscriptionStartDate":17,"renewalDate":17,"appTransactionId":"7"}}`), nil)

// PackPayload compresses Apple's JSON before it is sealed, which makes the stream over a third smaller.
func PackPayload(text []byte) []byte {
	return append([]byte{packedWithWords}, payloadWords.EncodeBetter(nil, text)...)
}

// UnpackPayload reverses PackPayload.
func UnpackPayload(packed []byte) ([]byte, error) {
	if len(packed) == 0 || packed[0] != packedWithWords {
		return nil, errors.New("the payload is packed in a way that this version does not know")
	}
	return payloadWords.Decode(nil, packed[1:])
}
