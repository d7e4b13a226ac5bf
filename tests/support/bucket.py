"""A bucket on a mock of S3."""

import secrets

import boto3


class Bucket:
    """Every client gets the endpoint and the keys, so none looks for them anywhere else."""

    def __init__(self, endpoint):
        self.name = f"bucket-{secrets.token_hex(4)}"
        self.url = f"s3://{self.name}/threadwell"
        self.env = {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ENDPOINT_URL_S3": endpoint,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_REGION": "us-east-1",
        }
        self._s3 = boto3.client(
            "s3",
            endpoint_url=endpoint,
            aws_access_key_id="test",
            aws_secret_access_key="test",
            region_name="us-east-1",
        )
        self._s3.create_bucket(Bucket=self.name)

    def keys(self):
        listing = self._s3.list_objects_v2(Bucket=self.name)
        return {entry["Key"] for entry in listing.get("Contents", [])}

    def unfinished_uploads(self):
        return self._s3.list_multipart_uploads(Bucket=self.name).get("Uploads", [])
